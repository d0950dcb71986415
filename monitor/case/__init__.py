"""A case on disk. What the engine was given is the truth; events and snapshots follow from it."""
