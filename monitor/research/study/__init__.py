"""The published analysis, repeated on a cohort of controls and inflations."""
