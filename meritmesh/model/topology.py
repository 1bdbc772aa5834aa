"""The neighbour graph: who may talk to whom."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

from meritmesh.errors import FieldError
from meritmesh.limits import MAX_LINKS

SHAPES = ("mesh", "ring", "line", "star", "complete")

Topology = str | Sequence[tuple[str, str]]
Graph = dict[str, tuple[str, ...]]


def build_graph(ids: Sequence[str], topology: Topology = "mesh") -> Graph:
    """Each unit's neighbours, in case order. Errors have paths that start at the key `topology`."""
    position = {unit: index for index, unit in enumerate(ids)}
    pairs = _shape(topology, len(ids)) if isinstance(topology, str) else _listed(topology, position)
    linked: list[set[int]] = [set() for _ in ids]
    for a, b in pairs:
        if a != b:
            linked[a].add(b)
            linked[b].add(a)
    graph = {unit: tuple(ids[other] for other in sorted(linked[index])) for unit, index in position.items()}
    parts = groups_in(graph)
    if len(parts) > 1:
        problem = f"the topology is not connected: no path joins {parts[0][0]} to {name_some(parts[1])}."
        raise FieldError(f"{problem} Add a link between them.", "topology")
    return graph


def groups_in(graph: Mapping[str, Iterable[str]]) -> list[list[str]]:
    """The connected parts of a graph, the largest first."""
    seen: set[str] = set()
    parts = []
    for start in graph:
        if start in seen:
            continue
        seen.add(start)
        part = [start]
        for unit in part:
            fresh = [other for other in graph[unit] if other not in seen]
            seen.update(fresh)
            part.extend(fresh)
        parts.append(part)
    return sorted(parts, key=len, reverse=True)


def name_some(ids: Sequence[str], most: int = 5) -> str:
    """A list of units that is short enough for a message."""
    more = f" and {len(ids) - most} more" if len(ids) > most else ""
    return ", ".join(ids[:most]) + more


def _shape(name: str, n: int) -> Iterable[tuple[int, int]]:
    match name:
        case "mesh":
            return [(i, (i + step) % n) for i in range(n) for step in (1, round(math.sqrt(n)))]
        case "ring":
            return [(i, (i + 1) % n) for i in range(n)]
        case "line":
            return [(i, i + 1) for i in range(n - 1)]
        case "star":
            return [(0, i) for i in range(1, n)]
        case "complete" if math.comb(n, 2) <= MAX_LINKS:
            return combinations(range(n), 2)
        case "complete":
            raise FieldError(f"{n:,} units all linked pass the limit of {MAX_LINKS:,} links.", "topology")
    raise FieldError(f"unknown topology {name!r}. Use {', '.join(SHAPES)}, or a list of pairs.", "topology")


def _listed(pairs: Sequence[tuple[str, str]], position: Mapping[str, int]) -> Iterable[tuple[int, int]]:
    for index, (a, b) in enumerate(pairs):
        for unit in (a, b):
            if unit not in position:
                raise FieldError(
                    f"the topology names {unit}, which is no unit of the case.", "topology", index
                )
        if a == b:
            raise FieldError(f"the topology links {a} to itself.", "topology", index)
        yield position[a], position[b]
