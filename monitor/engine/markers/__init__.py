"""The further markers, live: those that each window carries."""
