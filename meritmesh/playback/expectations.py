"""Holding a run to its scenario's `expect`."""

from meritmesh.control.records import Dispatch, Record
from meritmesh.model.quantities import format_duration
from meritmesh.scenario import Expect, ExpectedDispatch


class Expectations:
    """A listener. It keeps only the dispatches that it may have to speak of."""

    def __init__(self, expect: Expect) -> None:
        self._expect = expect
        self._named: dict[float, Dispatch | None] = {round(each.at, 6): None for each in expect.dispatches}
        self._worst: Dispatch | None = None
        self._last: Dispatch | None = None

    def notify(self, record: Record) -> None:
        if not isinstance(record, Dispatch):
            return
        self._last = record
        if self._worst is None or abs(record.result.imbalance_mw) > abs(self._worst.result.imbalance_mw):
            self._worst = record
        if round(record.at_s, 6) in self._named:
            self._named[round(record.at_s, 6)] = record

    def failures(self) -> list[str]:
        expect, found = self._expect, []
        if self._worst and self._last:
            found += _compare(self._worst, ExpectedDispatch(at=0, max_imbalance_mw=expect.max_imbalance_mw))
            found += _compare(self._last, ExpectedDispatch(at=0, status=expect.final_status))
        for expected in expect.dispatches:
            if dispatch := self._named[round(expected.at, 6)]:
                found += _compare(dispatch, expected)
            else:
                found.append(f"No dispatch was at {format_duration(expected.at)}.")
        return found


def _compare(dispatch: Dispatch, expected: ExpectedDispatch) -> list[str]:
    result, found = dispatch.result, []
    if expected.status is not None and result.status != expected.status:
        found.append(f"the status is {result.status}, and {expected.status} was expected")
    if expected.max_imbalance_mw is not None and abs(result.imbalance_mw) > expected.max_imbalance_mw:
        found.append(
            f"the imbalance is {result.imbalance_mw:+,.6g} MW, past {expected.max_imbalance_mw:g} MW"
        )
    if expected.max_cost is not None and result.cost > expected.max_cost:
        found.append(f"the cost is {result.cost:,.2f} $/h, above {expected.max_cost:,.2f} $/h")
    if expected.unreachable is not None and set(dispatch.unreachable) != set(expected.unreachable):
        lists = (", ".join(units) or "none" for units in (dispatch.unreachable, expected.unreachable))
        found.append("the unreachable units are {}, and {} were expected".format(*lists))
    return [f"At {format_duration(dispatch.at_s)} {failure}." for failure in found]
