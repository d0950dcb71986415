"""One bed in a worker process: its source, its thread, its case and what it shows."""
