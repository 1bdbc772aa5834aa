"""MQTT: the link, the topic names, and a private broker."""
