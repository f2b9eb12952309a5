"""The classes and parameters that methods inherit."""
