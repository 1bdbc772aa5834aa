import random

import pytest

from meritmesh.control.meter_filter import MeterFilter


def followed(samples, every_s=1.0):
    """The demand just before each next sample."""
    subject, demands = MeterFilter(), []
    for index, mw in enumerate(samples):
        subject.hear(mw, index * every_s)
        demands.append(subject.demand_mw((index + 1) * every_s))
    return demands


@pytest.mark.parametrize("every_s", [0.1, 1, 5, 60])
@pytest.mark.parametrize("wild_mw", [0, 520, 900])
def test_one_wild_sample_moves_nothing(every_s, wild_mw):
    assert set(followed([500] * 5 + [wild_mw] + [500] * 5, every_s)[1:]) == {500}


def test_a_wild_first_sample_moves_nothing():
    assert followed([900, 500, 500, 500]) == [None, None, 500, 500]


def test_a_step_is_followed_at_its_second_sample_and_a_ramp_one_sample_behind():
    assert followed([500] * 5 + [600] * 3)[-3:] == [500, 600, 600]
    assert followed([500] * 5 + [510, 520, 530, 540])[-3:] == [510, 520, 530]


def test_a_meter_that_speaks_only_on_a_change_is_believed():
    subject = MeterFilter()
    for at_s, mw in ((0, 500), (13, 700), (100, 650), (104, 660), (400, 900)):
        subject.hear(mw, at_s)
        assert subject.demand_mw(at_s + 2) == mw


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_averaged_and_a_step_under_it_is_still_followed(seed):
    draw = random.Random(seed)
    demands = followed([mw * draw.gauss(1, 0.02) for mw in [500] * 600 + [600] * 100 + [630] * 100])
    assert demands[100:600] == pytest.approx([500] * 500, rel=0.02)
    assert demands[603] == pytest.approx(600, rel=0.04)
    assert demands[730:] == pytest.approx([630] * 70, rel=0.02)


def test_noise_is_no_step_after_a_gap_in_the_samples():
    rng, subject = random.Random(1), MeterFilter()
    for index in range(60):
        subject.hear(rng.gauss(500, 10), 5.0 * index)
    for at_s, mw in ((400, 520), (405, 515), (410, 522)):
        subject.hear(mw, at_s)
        assert subject.demand_mw(at_s + 4) == pytest.approx(500, abs=6)
