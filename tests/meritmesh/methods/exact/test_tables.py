"""Estimates lie below costs, and a merged table is the min-plus convolution of its parts."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from meritmesh import load_case
from meritmesh.methods.exact.bodies import MAX_ARCS, Tabulate
from meritmesh.methods.exact.merge import convolve, convolve_few
from meritmesh.methods.exact.own_loss import OwnLoss
from meritmesh.methods.exact.source import Source
from meritmesh.methods.exact.table import ORIGIN, divide, thin
from tests.support.fleets import KINDS, fleet

CAP, NOISE = 300.0, 1e-9
ORDER = Tabulate(price=11.0, cap=CAP, coarse=0.5, fine=0.5, focus_mw=(), noise=NOISE, most=MAX_ARCS)


def value(left, supply_mw, right=ORIGIN):
    found = divide(left, right, supply_mw, 1e-9)
    return min(found[0], CAP) if found else CAP


def merge(left, right, cap, noise):
    steps = convolve(left, right, cap, MAX_ARCS, noise)
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            return stop.value[0]


def sources(seed, kind, size):
    return [Source(unit.curve(), unit.allowed(unit.p0)) for unit in fleet(seed, kind, size).units]


@pytest.mark.parametrize("kind", KINDS)
def test_a_window_lies_below_the_cost_and_close_to_it(kind):
    for source in sources(0, kind, 6):
        base, anchor_mw, table, _ = source.estimate.window(ORDER)
        for mw in np.concatenate([np.linspace(low, high, 15) for low, high in source.allowed.intervals]):
            true = min(source.cost(mw) - ORDER.price * mw - base, CAP)
            assert true - 1.0 <= value(table, mw - anchor_mw) <= true + 1e-7


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("batch", "few_pairs"), [(20_000, 0), (150, 0), (20_000, 2_000)])
def test_a_merge_holds_the_cheapest_share_of_every_supply(kind, batch, few_pairs, monkeypatch):
    monkeypatch.setattr("meritmesh.methods.exact.merge.FEW_PAIRS", few_pairs)
    monkeypatch.setattr("meritmesh.methods.exact.merge.BATCH", batch)
    merged, *others = (source.estimate.window(ORDER).table for source in sources(1, kind, 4))
    for other in others:
        table = merge(merged, other, CAP, NOISE)
        corners = np.add.outer(merged[0, :5], other[0, :5]).ravel()
        for mw in (*corners, *np.linspace(corners.min() - 1, (table[0] + table[1]).max() + 1, 40)):
            assert value(table, mw) == pytest.approx(value(merged, mw, other), abs=1e-6)
        merged = table


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cap", [0.01, 3.0, 40.0])
def test_a_merge_of_few_arcs_holds_the_cheapest_share_under_any_cap(kind, cap):
    order = replace(ORDER, cap=cap, coarse=cap / 50, fine=cap / 50)
    tables = [source.estimate.window(order).table for source in sources(3, kind, 5)]
    for left, right in pairwise([ORIGIN, *tables, tables[-1]]):
        table, _ = convolve_few(left, right, cap, NOISE)
        starts = np.add.outer(left[0], right[0])
        for mw in (*starts.ravel()[:9], *np.linspace(starts.min(), (table[0] + table[1]).max() + 0.1, 15)):
            assert min(value(table, mw), cap) == pytest.approx(min(value(left, mw, right), cap), abs=1e-6)


@pytest.mark.parametrize("kind", ["quadratic", "valve", "points", "cubic"])
@pytest.mark.parametrize("coefficient", [-5e-4, 5e-4])
def test_a_window_net_of_own_loss_lies_below_the_cost_and_close_to_it(kind, coefficient):
    for plain in sources(2, kind, 4):
        source = replace(plain, weight=0.9, own_loss=OwnLoss(coefficient, plain.allowed.low))
        base, anchor_mw, table, _ = source.estimate.window(ORDER)
        for mw in np.concatenate([np.linspace(low, high, 15) for low, high in source.allowed.intervals]):
            supply_mw = 0.9 * (mw - coefficient * (mw - plain.allowed.low) ** 2)
            true = min(source.cost(mw) - ORDER.price * supply_mw - base, CAP)
            assert true - 1.0 <= value(table, supply_mw - anchor_mw) <= true + 1e-7


def test_arcs_that_cross_do_not_pile_up_among_identical_units():
    order = replace(ORDER, price=14.2534, cap=27.0, noise=1e-5)
    windows = [Source(u.curve(), u.allowed()).estimate.window(order) for u in load_case("sinha40").units]
    merged = ORIGIN
    for window in [window for window in windows if not window.on_margin] * 4:
        merged = merge(merged, window.table, order.cap, order.noise)
    assert merged.shape[1] < 400


def test_thinning_reports_the_cheapest_arc_that_it_drops():
    table = np.zeros((5, 100))
    table[0], table[2] = np.arange(100), np.random.default_rng(0).permutation(100)
    kept, floor = thin(table, 20)
    assert kept.shape[1] == 20
    assert floor == min(set(table[2]) - set(kept[2]))
