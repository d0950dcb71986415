"""tpewatch from Python."""

from monitor import __version__

__all__ = ["__version__"]
