"""What the nodes' reports say of a request that they have all answered, and which group to ask next."""

from collections import defaultdict
from dataclasses import dataclass

from meritmesh.fleet import Fleet
from meritmesh.model.results import negligible_mw
from meritmesh.protocol.messages import CUT_OFF, AttemptId, Outcome, Report, Verdict


@dataclass(frozen=True, slots=True)
class Group:
    """The units that last carried out the same attempt."""

    units: list[str]
    outcome: Outcome | None

    @property
    def verdict(self) -> Verdict | None:
        """The root's, if it stands for just these units and they were to meet the demand."""
        outcome = self.outcome
        whole = outcome is not None and outcome.size == len(self.units) and outcome.scope != CUT_OFF
        return outcome.verdict if outcome and whole else None


@dataclass(frozen=True, slots=True)
class Review:
    """The group that had the lead has given a verdict, and the reports bear it out."""

    lead: list[str]
    verdict: Verdict
    imbalance_mw: float
    is_balanced: bool


def groups_of(fleet: Fleet) -> list[Group]:
    """The largest first."""
    members: defaultdict[AttemptId | str, list[Report]] = defaultdict(list)
    for unit, node in fleet.nodes.items():
        if node.online:
            members[node.report.attempt or unit].append(node.report)
    groups = [
        Group([report.sender for report in reports], next(filter(None, (r.outcome for r in reports)), None))
        for reports in members.values()
    ]
    return sorted(groups, key=lambda group: -len(group.units))


def review(groups: list[Group], demand_mw: float, imbalance_mw: float) -> Review | None:
    """None if no group has a verdict, or if some output has changed since its root gave it."""
    slack_mw = negligible_mw(demand_mw)
    for group in groups:
        if verdict := group.verdict:
            if verdict.status != "failed" and abs(imbalance_mw - verdict.imbalance_mw) > slack_mw:
                return None
            return Review(group.units, verdict, imbalance_mw, abs(imbalance_mw) <= slack_mw)
    return None


class LeadRotation:
    """While the network is split, each group has the lead once, the largest first."""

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
