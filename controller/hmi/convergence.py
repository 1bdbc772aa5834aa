"""The estimates of the latest `drgf` dispatch, thinned evenly so that any number of rounds fits a chart."""

from dataclasses import dataclass, field

from meritmesh.control.records import Round

MOST_POINTS = 200


@dataclass(slots=True)
class _Trace:
    kept: list[Round] = field(default_factory=list)
    stride: int = 1


class Convergence:
    def __init__(self) -> None:
        self._request: int | None = None
        self._traces: dict[str, _Trace] = {}

    def add(self, estimate: Round) -> None:
        if self._request is None or estimate.request > self._request:
            self._request, self._traces = estimate.request, {}
        elif estimate.request < self._request:
            return
        trace = self._traces.setdefault(estimate.unit, _Trace())
        if trace.kept and estimate.round <= trace.kept[0].round:
            trace = self._traces[estimate.unit] = _Trace()  # The dispatch began again, after a fault.
        kept = trace.kept
        if kept and estimate.round <= kept[-1].round:
            return
        # The newest estimate is always last. The one before it stays only if it is a stride from its own.
        if len(kept) > 1 and kept[-1].round - kept[-2].round < trace.stride:
            kept.pop()
        if len(kept) >= MOST_POINTS:
            del kept[1::2]
            trace.stride = (kept[-1].round - kept[0].round) // (len(kept) - 1)
        kept.append(estimate)

    def traces(self) -> list[dict[str, object]]:
        return [
            {"unit": unit, "points": [(e.round, e.price, e.imbalance_mw) for e in trace.kept]}
            for unit, trace in self._traces.items()
        ]
