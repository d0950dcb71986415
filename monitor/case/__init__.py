"""A case on disk: what the engine was given, and what it told."""
