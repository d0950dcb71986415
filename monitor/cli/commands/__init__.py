"""A file for each command, or a folder where it needs several."""
