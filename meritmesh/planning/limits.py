"""Limits on a plan. Past one, the input is refused at once (docs/planning.md)."""

MAX_PLAN_STEPS = 336
"""A week in half hours, or a day in steps of five minutes. Closing a plan grows with the cube of this."""
MAX_PLAN_UNITS = 1_000
