"""The process that runs agents on an MQTT link, and the plant drivers."""
