"""One unit's agent: a state machine with no socket and no clock."""
