"""The rounds of `drgf`: mix the neighbours' estimates, probe the cost, and move to the best probe.

The units mix a price and their shares of the imbalance. A penalty rho on leaving a share unmet grows
over the run, so that units first jump freely between valve points and later settle. The rounds come in
stages. Between two stages the tree replaces the estimates by their true means, which is one more doubly
stochastic step, and makes the rounds needed nearly the same on every graph.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from meritmesh.methods.contract import Task
from meritmesh.methods.drgf.bodies import PriceEstimate
from meritmesh.methods.drgf.landscape import Landscape
from meritmesh.methods.drgf.tree_sums import Audit, add_up, audit
from meritmesh.methods.port import Port, Program
from meritmesh.model.curves import Floats

STAGE_ROUNDS = 6
"""Fewer spend more sweeps on true sums, and more let the estimates drift further from them."""
FEWEST_STAGES, MOST_STAGES, STAGES_PER_ROOT_UNIT = 10, 20, 1.5
"""By default, the stages grow with the root of the group's size: a larger one is slower to find its price."""
PROBES = 48
"""In a round. They are costed in one array, so many take hardly longer than one."""
FINEST_PROBE = 1e-4
"""The least mu, as a share of the unit's span. The greatest is the whole span."""
FIRST_RHO = 0.02
"""In typical slopes for each typical span."""
RHO_GROWTH = 300.0
"""Over the whole run. By its end the penalty holds a unit where it is."""
FIRST_GAIN = 1.0
"""Of the steering, in typical slopes for an imbalance of the group's whole span."""
GAIN_RISE, GAIN_FALL = 3, 4
"""The gain falls faster than it rises, so that a price which swings comes to rest."""
MOST_GAIN = 1e5
"""It keeps the price finite while the target cannot be met."""
FLAT = 1e-12
"""A slope in $/MWh that counts as none."""


@dataclass(frozen=True, slots=True)
class Scale:
    """The sizes that are typical of the group, which free the method's constants of any unit of measure."""

    slope: float
    """$/MWh."""
    span_mw: float
    price: float
    """A first guess."""


class Checkpoint(NamedTuple):
    """A unit's output between two stages, with the group's mean price and true imbalance then."""

    mw: float
    price: float
    truth: Audit


class Mixer:
    """A unit's two estimates through one stage, mixed with Metropolis weights (eq. 17)."""

    def __init__(self, price: float, imbalance_mw: float) -> None:
        self.price = price
        self.imbalance_mw = imbalance_mw
        self._total_mw = 0.0
        self._taken_mw: dict[str, float] = {}

    def mix(self, port: Port, round_number: int) -> Program[None]:
        """What has crossed a link follows from its ends' running totals, so a lost estimate loses no MW."""
        self._total_mw += self.imbalance_mw
        own = PriceEstimate(self.price, self.imbalance_mw, self._total_mw, len(port.wire.partners()))
        heard = yield from port.exchange(round_number, own)
        degree = max(own.degree, len(heard))
        for peer, theirs in sorted(heard.items()):
            weight = 1 / (1 + max(degree, theirs.degree))
            self.price += weight * (theirs.price - own.price)
            due_mw = weight * (theirs.total_mw - own.total_mw)
            self.imbalance_mw += due_mw - self._taken_mw.get(peer, 0.0)
            self._taken_mw[peer] = due_mw


class Steering:
    """Corrects the mean price between stages, since a small rho alone would move it too slowly.

    The gain rises while the imbalance persists, and falls when it changes sign.
    """

    def __init__(self) -> None:
        self._gain = FIRST_GAIN
        self._last = 0.0

    def correction(self, imbalance: float) -> float:
        """In typical slopes, for an imbalance as a share of the group's span."""
        if imbalance * self._last < 0:
            self._gain /= GAIN_FALL
        elif abs(imbalance) > abs(self._last) / 2 > 0:
            self._gain = min(GAIN_RISE * self._gain, MOST_GAIN)
        self._last = imbalance
        return -self._gain * imbalance


def default_rounds(size: int) -> int:
    stages = round(STAGES_PER_ROOT_UNIT * math.sqrt(size))
    return STAGE_ROUNDS * min(max(stages, FEWEST_STAGES), MOST_STAGES)


def survey(task: Task, port: Port, land: Landscape) -> Program[Scale]:
    """Agree the scale. The slope is a geometric mean, so that one very dear unit does not set it."""
    slope, steepness = land.slopes()
    slopes = steepness > FLAT
    terms = (land.span_mw, land.span_mw > 0, slopes, math.log(steepness) if slopes else 0.0)
    span_mw, movable, sloping, logs = (yield from add_up(port, terms)).tolist()
    typical = math.exp(logs / sloping) if sloping else 1.0
    guess = min(max(slope, -typical), typical) if task.last_price is None else task.last_price
    return Scale(typical, span_mw / movable if span_mw else 1.0, guess)


def iterate(task: Task, port: Port, land: Landscape, scale: Scale, rounds: int) -> Program[list[Checkpoint]]:
    """Run the rounds. Returns where the group stood at the start, and after each stage it had time for."""

    def check(mw: float, price: float) -> Program[Checkpoint]:
        truth = yield from audit(task, port, mw, price / scale.slope)
        return Checkpoint(mw, truth.extra / task.size * scale.slope, truth)

    steering = Steering()
    checkpoints = [(yield from check(land.home_mw, scale.price))]
    for first in range(0, rounds, STAGE_ROUNDS):
        mw, price, truth = checkpoints[-1]
        if truth.late:
            break
        share_mw = truth.imbalance_mw / task.size
        if first:
            price += steering.correction(share_mw / scale.span_mw) * scale.slope
        mixer = Mixer(price, share_mw)
        for done, offsets in enumerate(probe_offsets(land, min(STAGE_ROUNDS, rounds - first)), first):
            rho = FIRST_RHO * RHO_GROWTH ** (done / rounds) * scale.slope / scale.span_mw
            push = rho / 2 * mixer.imbalance_mw
            yield from mixer.mix(port, done + 1)
            mixer.price -= push
            share = truth.delivery.share
            best = best_probe(land, mw, offsets, mixer.price * share, mixer.imbalance_mw * share, rho)
            mixer.imbalance_mw += share * (best - mw)
            mw = best
            task.report(done + 1, mw)
        checkpoints.append((yield from check(mw, mixer.price)))
    return checkpoints


def probe_offsets(land: Landscape, rounds: int) -> Floats:
    """A row of mu * tau for each round, with tau Gaussian and mu log-uniform."""
    mu = land.span_mw * FINEST_PROBE ** land.draws.uniforms(rounds, PROBES)
    offsets: Floats = mu * land.draws.normals(rounds, PROBES)
    return offsets


def best_probe(
    land: Landscape, mw: float, offsets: Floats, price: float, excess_mw: float, rho: float
) -> float:
    """The probe with the least `cost - price * output + rho/2 * (imbalance left)^2`."""
    if not land.span_mw:
        return mw
    balanced_mw = mw - excess_mw
    probes = mw + offsets
    probes[0] = mw
    probes[1] = land.home_mw
    probes[2] = balanced_mw - land.oracle(mw, land.draws.normal(), price) / rho
    probes = land.project(probes)
    away = probes - (balanced_mw + price / rho)
    return float(probes[(land.over(probes) + rho / 2 * away * away).argmin()])
