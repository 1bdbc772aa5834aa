"""Which parts of `drgf`, `drgf-gossip` and `drgf-printed` do the work: each is run with parts taken out."""

import random
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from statistics import fmean
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.quality import PAPER, markdown_table
from meritmesh import load_case, solve
from meritmesh.agent.letters import ReliableWire
from meritmesh.methods.drgf import closing, gossip, rounds
from meritmesh.methods.drgf.landscape import Landscape
from meritmesh.methods.gossip import Gossip
from tests.support.watched import solve_watched

SEEDS = 5
DRGF_ROUNDS = 60
"""The default for all three systems. It is given, since `drgf` counts its default in stages."""
LINKS_DOWN = 0.3
_all_partners = ReliableWire.partners


def _at_once(outcome):
    """In place of a step that talks: one that does not."""

    def step(*_):
        yield from ()
        return outcome

    return step


def _fixed_probes(land, count):
    """As many probes over the same scales, at fixed distances."""
    distances = land.span_mw * np.geomspace(rounds.FINEST_PROBE, 1, rounds.PROBES // 2)
    return np.tile(np.column_stack((distances, -distances)).ravel(), (count, 1))


def _some_partners(channels):
    """Each round has its own graph, on which both ends of a link agree."""
    number = channels._estimate.round if channels._estimate else 0
    return [
        peer
        for peer in _all_partners(channels)
        if random.Random(f"{sorted((peer, channels._sender))} {number}").random() >= LINKS_DOWN
    ]


CHANGES = {
    "mixing": ((rounds.Mixer, "mix", _at_once(None)), (Gossip, "mix", _at_once(True))),
    "oracle": ((Landscape, "oracle", lambda *_: 0.0),),
    "randomness": ((rounds, "probe_offsets", _fixed_probes), (gossip, "probe_offsets", _fixed_probes)),
    "stages": ((rounds, "STAGE_ROUNDS", DRGF_ROUNDS),),
    "trades": ((closing, "trade", _at_once(None)),),
    f"{LINKS_DOWN:.0%} of the links, others in each round": ((ReliableWire, "partners", _some_partners),),
}


class Variant(NamedTuple):
    method: str
    without: tuple[str, ...] = ()


VARIANTS = (
    Variant("drgf"),
    Variant("drgf", ("mixing",)),
    Variant("drgf", ("mixing", "oracle", "randomness")),
    Variant("drgf", ("stages",)),
    Variant("drgf", ("trades",)),
    Variant("drgf", ("stages", "trades")),
    Variant("drgf-gossip"),
    *(Variant("drgf-gossip", (part,)) for part in CHANGES if part not in ("stages", "trades")),
    Variant("drgf-printed"),
)


def measure(quick: bool) -> str:
    optima = {case: solve(load_case(case)).cost for case in PAPER}
    seeds, rows = range(1 if quick else SEEDS), []
    with ProcessPoolExecutor() as pool:
        for variant in VARIANTS:
            trials = {case: list(pool.map(partial(_trial, variant, case), seeds)) for case in PAPER}
            excess = (f"{fmean(cost for cost, _ in trials[case]) - optima[case]:z,.3f}" for case in PAPER)
            met = sum(cost <= PAPER[case] for case in PAPER for cost, _ in trials[case])
            closed_mw = fmean(mw for _, mw in trials["sinha40"])
            without = ", ".join(variant.without) or "nothing"
            rows.append(
                (f"`{variant.method}`", without, *excess, f"{met} of {3 * len(seeds)}", f"{closed_mw:,.1f}")
            )
    heads = ("Method", "Taken out", *(f"`{case}`" for case in PAPER), "At most the paper's cost")
    return (
        f"Mean cost above the proven optimum, in $/h, over {len(seeds)} seeds on a mesh. The last column "
        "is the imbalance that the last round leaves on `sinha40`.\n\n"
        + markdown_table((*heads, "Imbalance, MW"), rows)
    )


def _trial(variant: Variant, name: str, seed: int) -> tuple[float, float]:
    """The cost, and how far the last round's outputs are from the demand, losses aside."""
    case, last = load_case(name), {}
    with ExitStack() as changes:
        for part in variant.without:
            for change in CHANGES[part]:
                changes.enter_context(patch.object(*change))
        result = solve_watched(
            case,
            lambda unit, _, mw: last.update({unit: mw}),
            method=variant.method,
            rounds=DRGF_ROUNDS if variant.method == "drgf" else None,
            seed=seed,
        )
    assert result.status == "feasible"
    return result.cost, abs(sum(last.values()) - result.demand_mw)


if __name__ == "__main__":
    print(measure("--quick" in sys.argv[1:]))
