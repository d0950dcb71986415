"""The other markers on the engine's beats: live, for each window, and over a whole recording."""
