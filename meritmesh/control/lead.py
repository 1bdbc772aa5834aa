"""Whose turn it is to cover the demand while the network is split."""

from meritmesh.control.review import Group, Review


class LeadRotation:
    """Each group has the lead once, the largest first."""

    def __init__(self) -> None:
        self._led: set[str] = set()
        self._left_mw = 0.0

    def note(self, review: Review, *, may_repeat: bool) -> bool:
        """Returns whether the turns begin again for an imbalance, which costs a spare request."""
        # One that has overshot, across a zone or as a unit came in, lets the others take that back.
        if repeats := review.imbalance_mw * self._left_mw < 0 and may_repeat:
            self._led.clear()
        self._left_mw = review.imbalance_mw
        self._led.update(review.lead)
        return repeats and not review.is_balanced

    def next_of(self, groups: list[Group]) -> list[str] | None:
        return next((group.units for group in groups if not self._led.issuperset(group.units)), None)
