"""Many files in, many out: what the command and the widget share."""
