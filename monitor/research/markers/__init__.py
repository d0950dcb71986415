"""The further markers over a whole recording."""
