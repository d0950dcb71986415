"""What stands in for a patient: a synthetic heart, recordings, pacing and faults."""
