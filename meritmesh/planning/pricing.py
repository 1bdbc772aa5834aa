"""Prices for each step: finding them, stiffening the units' answers into plans, and the bound they prove."""

from dataclasses import dataclass

import numpy as np

from meritmesh.methods.port import Program
from meritmesh.model.curves import Floats
from meritmesh.model.tolerances import ROUNDING_SHARE
from meritmesh.planning.candidates import Candidates
from meritmesh.planning.effort import LARGE_FLEET
from meritmesh.planning.group import PlanGroup
from meritmesh.planning.scheduler import Incentive, Scheduler
from meritmesh.planning.shape import Flags

FIRST_STRIDE, LAST_STRIDE = 0.12, 0.001
"""How far a price moves in a round, in typical prices. Only the sign and the steadiness of a shortfall count,
so the strides suit any fleet."""

MOMENTUM, MEMORY = 0.6, 0.9
"""How much is kept each round of the mean shortfall, and of its mean square."""

PRICE_GAIN = 0.3
"""The share of the full step of the method of multipliers that the prices take in a round."""

ANSWER_WORK = 60_000
"""For each step of an answer, as `PlanGroup.count_work` counts."""

LOSS_SCALE, FLAT_LOSSES = 1e-6, 1e-14
"""A typical entry of a loss matrix, and how far below 0 rounding may put an eigenvalue of 0."""


@dataclass(frozen=True, slots=True)
class PlanDraft:
    """Schedules that need not balance yet, and the prices that they answer."""

    mw: Floats
    running: Flags
    price: Floats
    reserve_price: Floats


def find_prices(group: PlanGroup, unit: Scheduler, rounds: int) -> Program[PlanDraft]:
    """The prices with the highest bound, by ascent with a stride for each step, and the answer to them."""
    task, fleet = group.task, unit.fleet
    prices = np.stack([np.full((1, task.steps), 0.8 * fleet.price), np.zeros((1, task.steps))])
    mean, square, delivery = np.zeros_like(prices), np.zeros_like(prices), np.ones((1, task.steps))
    best, highest = None, -np.inf
    for done, stride in enumerate(np.geomspace(FIRST_STRIDE, LAST_STRIDE, rounds), 1):
        mw, running = unit.answer(Incentive(prices[0] * delivery, prices[1]))
        yield from group.count_work(ANSWER_WORK * task.steps)
        delivered_mw, share = yield from group.delivery(mw)
        delivery += (share - delivery) / min(done, 10)
        given, cost = yield from group.add_up(
            (np.stack([delivered_mw, unit.reserve(mw, running)]), fleet.mw),
            ([unit.cost(mw, running).sum()], fleet.money),
        )
        short = np.stack([task.demand_mw, task.reserve_mw])[:, None] - given
        short[1] *= task.reserve is not None
        value = cost[0] + (prices * short).sum() * task.hours
        if best is None or value > highest:
            best, highest = PlanDraft(mw, running, *prices), value
        if group.is_late:
            break
        short[1] *= (short[1] > 0) | (prices[1] > 0)
        mean += (1 - MOMENTUM) * (short - mean)
        square += max(1 - MEMORY, 1 / done) * (short**2 - square)
        prices = prices + stride * fleet.price * mean / (np.sqrt(square) + ROUNDING_SHARE * fleet.mw)
        prices[1] = np.maximum(prices[1], 0.0)
    assert best is not None
    return best


def stiffen(
    group: PlanGroup, unit: Scheduler, draft: PlanDraft, stiffness: Floats, share: float, keep_starts: bool
) -> Program[PlanDraft]:
    """Pull the answers towards balance, ever harder: the method of multipliers with a rising penalty.

    `stiffness` is [round, schedule], in typical prices for each typical unit's range. In each round, this
    `share` of the units answers. The draw is what parts identical units. In a large fleet one draw serves
    all the schedules, so that most units have nothing to work out.
    """
    task, fleet = group.task, unit.fleet
    mw, running = draft.mw.copy(), draft.running.copy()
    price, reserve_price = draft.price, draft.reserve_price
    can_move = unit.shape.high > unit.shape.low or task.kind.can_stop
    for pull in stiffness[:, :, None] * fleet.price / fleet.span_mw:
        lots = group.own_draws.uniforms(1 if task.size > LARGE_FLEET else len(mw))
        answers = np.broadcast_to((lots < share) & can_move, len(mw))
        delivered_mw, delivery = yield from group.delivery(mw)
        reserve_mw = unit.reserve(mw, running) if task.reserve else np.zeros((len(mw), 1))
        supplied, reserve, answering = yield from group.add_up(
            (delivered_mw, fleet.mw), (reserve_mw, fleet.mw), (answers[:, None] * 1.0, 1.0)
        )
        if group.is_late:
            break
        short_mw, answering = task.demand_mw - supplied, np.maximum(answering, 1.0)
        reserve_short_mw = (task.reserve_mw - reserve) * (task.reserve is not None)
        price = price + PRICE_GAIN * pull * short_mw
        reserve_price = np.maximum(reserve_price + PRICE_GAIN * pull * reserve_short_mw, 0.0)
        if answers.any():
            incentive = Incentive(
                (price * delivery)[answers],
                reserve_price[answers],
                (pull * answering)[answers],
                (mw + short_mw / answering)[answers],
                (reserve_mw + reserve_short_mw / answering)[answers],
            )
            mw[answers], running[answers] = unit.answer(incentive, running[answers] if keep_starts else None)
            yield from group.count_work(ANSWER_WORK * task.steps)
    return PlanDraft(mw, running, price, reserve_price)


def prove_bound(
    group: PlanGroup, unit: Scheduler, plan: Candidates, found: PlanDraft
) -> Program[float | None]:
    """No plan that gives nothing up costs less than this. Any prices prove a bound, and two sets are tried.

    Losses are replaced by their tangent at the plan. That is a relaxation if they are convex, and no price
    is below 0.
    """
    task, fleet = group.task, unit.fleet
    if fleet.without_formula or not (yield from _has_convex_losses(group)):
        return None
    delivered_mw, delivery = yield from group.delivery(plan.mw[0])
    prices = np.concatenate([found.price, plan.price]).clip(0.0 if task.losses else -np.inf, None)
    reserve_prices = np.concatenate([found.reserve_price, plan.reserve_price]).clip(0.0, None)
    floors = -prices @ (delivered_mw - delivery * plan.mw[0]) * task.hours
    for index, (price, reserve_price) in enumerate(zip(prices, reserve_prices, strict=True)):
        floors[index] += unit.least_net_cost(price * delivery, reserve_price)
        yield from group.count_work()
    (total,) = yield from group.add_up((floors, fleet.money))
    return float((total + (prices @ task.demand_mw + reserve_prices @ task.reserve_mw) * task.hours).max())


def _has_convex_losses(group: PlanGroup) -> Program[bool]:
    if (losses := group.task.losses) is None:
        return True

    def decide(sums: list[Floats]) -> Program[Floats]:
        yield from group.count_work()
        return np.linalg.eigvalsh(sums[0])[:1].astype(np.float64)

    rows = np.zeros((losses.row.size,) * 2)
    rows[losses.index] = losses.row
    return bool((yield from group.ask_root([(rows, LOSS_SCALE)], decide, 1))[0] >= -FLAT_LOSSES)
