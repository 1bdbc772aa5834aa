"""An output over time, as straight lines through points."""

from itertools import pairwise

from meritmesh.model.tolerances import ROUNDING_S

JUMP_S = 0.001
"""What a move takes where there is no ramp limit, so that its times still rise."""

Point = tuple[float, float]
"""A time in seconds, and an output in MW."""


def rising(points: list[Point]) -> list[Point]:
    """Of points at one time, the last counts. The first point of all stays."""
    kept = points[:1]
    for at_s, mw in points[1:]:
        if at_s > kept[-1][0] + ROUNDING_S:
            kept.append((at_s, mw))
        elif len(kept) > 1:
            kept[-1] = (kept[-1][0], mw)
        elif mw != kept[0][1]:
            kept.append((kept[0][0] + JUMP_S, mw))
    return kept


def with_zeros(points: list[Point]) -> list[Point]:
    """The same line, with a point wherever it changes its sign."""
    kept = points[:1]
    for (start_s, start_mw), (end_s, end_mw) in pairwise(points):
        if start_mw * end_mw < 0:
            kept.append((start_s + (end_s - start_s) * start_mw / (start_mw - end_mw), 0.0))
        kept.append((end_s, end_mw))
    return rising(kept)
