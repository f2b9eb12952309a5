"""The passes that methods are built from."""
