"""The service: command line, settings, engine, alarms and transports."""

__version__ = "0.2.0"
