"""The messages that nodes and the controller exchange, and their form on the wire."""
