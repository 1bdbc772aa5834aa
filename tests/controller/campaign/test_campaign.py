import pytest

from controller.campaign import trial
from controller.cli.campaign import _keep
from meritmesh.agent import follower, negotiation
from meritmesh.agent.condition import UnitCondition
from meritmesh.agent.pacing import Paced
from meritmesh.files.scenarios import read_scenario
from tests.support.replays import command


@pytest.mark.parametrize("first", range(0, 60, 15))
def test_no_story_breaks_a_rule(first):
    problems = {seed: trial.try_seed(seed) for seed in range(first, first + 15)}
    assert {seed: problem for seed, problem in problems.items() if problem} == {}


@pytest.mark.parametrize(
    "seed",
    [510, 672, 1480, 2080, 3291, 5091, 5278, 7183, 106874, 107241, 108246, 208173, 300566, 301828, 302144],
)
def test_stories_that_reach_rare_corners(seed):
    assert trial.try_seed(seed) is None


def first_failure():
    return next((seed, problem) for seed in range(100) if (problem := trial.try_seed(seed)))


def pace_by(monkeypatch, seconds_for):
    def alone(port, travel, *_):
        yield from ()
        return Paced([(0.0, travel.from_mw), (seconds_for(travel), travel.to_mw)])

    monkeypatch.setattr(negotiation, "pace", alone)


def test_the_campaign_catches_units_that_move_each_at_its_own_pace(monkeypatch):
    pace_by(monkeypatch, lambda travel: travel.seconds_from(travel.from_mw) + 0.001)
    assert "against a load of" in first_failure()[1]


def test_the_campaign_catches_a_guard_that_forgets_the_ramps_and_writes_the_story(monkeypatch, tmp_path):
    monkeypatch.setattr(follower, "refusal", lambda *_: None)
    pace_by(monkeypatch, lambda travel: 1.0)
    seed, problem = first_failure()
    assert "outside its ramp window" in problem
    with pytest.raises(trial.BrokenRuleError) as again:
        trial.inspect(read_scenario(_keep(seed, tmp_path)))
    assert str(again.value) == problem


def test_the_campaign_catches_a_unit_that_hides_its_trip(monkeypatch):
    monkeypatch.setattr(UnitCondition, "observe", lambda self, reading, at_s: False)
    assert "tripped" in first_failure()[1]


def test_the_command_reports_its_count(tmp_path):
    done = command("campaign", "--runs", 3, "--seed", 7, "--processes", 1, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "3 fault schedules played, 0 broke a rule.\n")
