"""Limits on input, well above real use. Past one, the input is refused at once (docs/limits.md)."""

MAX_UNITS = 100_000
MAX_UNITS_WITH_LOSSES = 200
MAX_ID_LENGTH = 64
MAX_FUELS = 1_000
MAX_ZONES = 100
MAX_VALVE_POINTS = 1_000
MAX_MW = 1e7
MAX_COEFFICIENT = 1e12
MAX_LINKS = 1_000_000
MAX_MESSAGE_BYTES = 1_000_000
MAX_ROUNDS = 1_000_000
