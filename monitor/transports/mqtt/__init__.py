"""MQTT, in and out."""
