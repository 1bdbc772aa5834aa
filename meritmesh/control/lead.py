"""Whose turn it is to cover the demand while the network is split, and how often a dispatch may ask again."""

from meritmesh.control.review import Group, Review

SPARE_REQUESTS = 6
"""How often one dispatch may ask again because the fleet changed under it, or an island overshot."""


class RetryBudget:
    def __init__(self) -> None:
        self._left = SPARE_REQUESTS

    @property
    def has_some(self) -> bool:
        return self._left > 0

    @property
    def is_overspent(self) -> bool:
        return self._left < 0

    def spend(self) -> None:
        self._left -= 1


class LeadRotation:
    """Each island has the lead once, the largest first."""

    def __init__(self, retries: RetryBudget) -> None:
        self._retries = retries
        self._led: set[str] = set()
        self._left_mw = 0.0

    def note(self, review: Review) -> None:
        if review.imbalance_mw * self._left_mw < 0 and self._retries.has_some:
            # It has overshot, across a zone or as a unit came in. The others can take that back.
            self._led.clear()
            if not review.is_balanced:
                self._retries.spend()
        self._left_mw = review.imbalance_mw
        self._led.update(review.lead)

    def next_of(self, groups: list[Group]) -> list[str] | None:
        return next((group.units for group in groups if not self._led.issuperset(group.units)), None)
