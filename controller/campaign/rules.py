"""What the campaign looks for."""

SLACK_MW = 1e-6


class BrokenRuleError(Exception):
    """A safety rule does not hold."""


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise BrokenRuleError(otherwise)
