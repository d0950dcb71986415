"""When the monitor speaks up: one rule a file, and the annunciator that they share."""
