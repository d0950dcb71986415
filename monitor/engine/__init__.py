"""One bed's engine, from samples to events. It does no I/O and reads no clock. Start at method.py."""
