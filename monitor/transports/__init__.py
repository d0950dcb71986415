"""LSL and MQTT, in and out. docs/streams.md is the contract."""
