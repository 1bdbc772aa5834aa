"""Two agents wired in memory, with the test as their network and their clock."""

from dataclasses import replace

import pytest

from meritmesh import Case
from meritmesh.agent.agent import Agent
from meritmesh.agent.config import configs_of
from meritmesh.errors import PeerError
from meritmesh.methods import METHODS
from meritmesh.methods.contract import Method, Proposal, Verdict
from meritmesh.model.plant import Reading
from meritmesh.model.topology import build_graph
from meritmesh.plant.move import HandOver, Move
from meritmesh.protocol.messages import Beat, Letter, Pulse, Report, Request
from meritmesh.protocol.steps import Census, Commit, Traits
from meritmesh.protocol.timing import Timing
from tests.support.replays import plain_case

CASE = Case.model_validate(plain_case(2))
CONFIGS = {config.unit.id: config for config in configs_of(CASE, build_graph(CASE.ids))}


def agent(name, boot="first", now=0.0, mw=10.0):
    return Agent(CONFIGS[name], Reading(mw), boot=boot, now=now)


def request(number=1, demand_mw=100, method="exact"):
    return Request(number=number, demand_mw=demand_mw, fleet=2, method=method)


class Pair:
    def __init__(self):
        self.agents = {name: agent(name) for name in CONFIGS}
        self.now = 0.0
        self.passes = lambda message: True
        self.sent, self.moves, self.reports = [], [], {}

    def tell(self, message):
        for each in self.agents.values():
            each.receive(message, self.now)
        self.flush()

    def flush(self):
        while effects := [(name, effect) for name, each in self.agents.items() for effect in each.take()]:
            for name, effect in effects:
                if isinstance(effect, Move):
                    self.moves.append((name, round(effect.target_mw, 1)))
                elif isinstance(effect, Report):
                    self.reports[name] = effect
                else:
                    self.sent.append(effect)
                    if self.passes(effect):
                        self.agents["G2" if name == "G1" else "G1"].receive(effect, self.now)

    def run(self, seconds, controller=True):
        for _ in range(round(seconds / 0.01)):
            self.now += 0.01
            for each in self.agents.values():
                if controller:
                    each.receive(Pulse(), self.now)
                if each.wake_at <= self.now:
                    each.tick(self.now)
            self.flush()


def is_commit(message):
    return isinstance(message, Letter) and isinstance(message.body, Commit)


def test_each_plant_moves_once_and_only_at_the_commit():
    pair = Pair()
    pair.passes = lambda message: not is_commit(message)
    pair.tell(request())
    assert [name for name, _ in pair.moves] == ["G1"]
    pair.passes = lambda message: True
    pair.run(Timing().patience_s + 0.1)
    assert [name for name, _ in pair.moves] == ["G1", "G2"]
    assert sum(mw for _, mw in pair.moves) == pytest.approx(100, abs=0.11)


def test_a_sound_network_carries_no_repeat_and_a_lossy_one_gets_them_quickly():
    pair = Pair()
    pair.tell(request())
    pair.run(2)
    letters = [message for message in pair.sent if isinstance(message, Letter)]
    assert len(letters) == len({(letter.sender, letter.number) for letter in letters})
    pair.passes = lambda message: False
    pair.run(0.5)
    pair.passes = lambda message: not is_commit(message)
    pair.run(0.5)
    pair.tell(request(2))
    pair.passes = lambda message: True
    pair.run(2 * Timing().retry_s)
    assert len(pair.moves) == 4


def test_messages_of_an_older_dispatch_change_nothing():
    pair = Pair()
    pair.tell(request(1, 100))
    old = list(pair.sent)
    pair.tell(request(2, 150))
    moves = list(pair.moves)
    pair.tell(request(1, 100))
    for message in old:
        pair.agents[message.to].receive(message, pair.now)
    pair.run(1)
    assert pair.moves == moves
    assert not any(report.busy for report in pair.reports.values())


def test_a_commit_from_an_earlier_life_changes_nothing():
    pair = Pair()
    pair.passes = lambda message: not is_commit(message)
    pair.tell(request())
    commit = next(filter(is_commit, pair.sent))
    pair.agents["G2"].receive(Beat(sender="G1", boot="second", serial=1, uptime_s=0), pair.now)
    pair.agents["G2"].receive(commit, pair.now)
    assert not any(isinstance(effect, Move) for effect in pair.agents["G2"].take())


def test_a_commit_that_waited_out_a_freeze_is_not_carried_out():
    pair = Pair()
    pair.passes = lambda message: not is_commit(message)
    pair.tell(request())
    pair.agents["G2"].receive(next(filter(is_commit, pair.sent)), pair.now + 2 * Timing().dead_s)
    assert not any(isinstance(effect, Move) for effect in pair.agents["G2"].take())


def test_a_lead_that_waited_out_a_freeze_is_not_taken():
    pair = Pair()
    pair.passes = lambda message: False
    pair.run(2)
    pair.now += 60
    pair.agents["G1"].receive(replace(request(), held={"G2": 10.0}), pair.now)
    pair.run(1)
    assert pair.moves == []


def test_a_dispatch_that_a_freeze_interrupts_resumes_when_the_request_is_repeated():
    pair = Pair()
    pair.passes = lambda message: False
    pair.tell(request())
    pair.now += 60
    pair.passes = lambda message: True
    pair.run(1)
    assert pair.moves == []
    pair.tell(request())
    assert len(pair.moves) == 2


def test_a_link_that_works_one_way_is_down_at_both_ends():
    pair = Pair()
    pair.passes = lambda message: message.sender == "G1"
    pair.run(Timing().dead_s + 0.3)
    assert (pair.reports["G1"].links_down, pair.reports["G2"].links_down) == (("G2",), ("G1",))
    pair.passes = lambda message: True
    pair.run(Timing().heartbeat_s + 0.1)
    assert pair.reports["G1"].links_down == pair.reports["G2"].links_down == ()


def test_a_node_that_leaves_is_not_waited_for():
    pair = Pair()
    pair.agents["G2"].leave(0.0)
    pair.flush()
    assert pair.reports["G1"].links_down == ("G2",)


def test_a_missed_deadline_names_who_was_awaited():
    pair = Pair()
    pair.passes = lambda message: isinstance(message, Beat)
    pair.agents["G1"].receive(request(), 0.0)
    pair.run(Timing().stall_s + 1)
    assert pair.reports["G1"].alarms == ("gave up waiting for G2 after 10 s",)
    assert pair.moves == []


def test_nothing_is_queued_for_a_neighbour_that_is_away():
    pair = Pair()
    pair.passes = lambda message: False
    pair.run(2)
    for number in range(1, 50):
        pair.tell(request(number))
    pair.run(1)
    pair.sent.clear()
    pair.passes = lambda message: True
    pair.run(2)
    assert not any(isinstance(message, Letter) for message in pair.sent)


def test_the_guard_stops_a_method_that_proposes_the_impossible(monkeypatch):
    def reckless(task, port):
        yield from ()
        return Proposal(1e4, Verdict(status="feasible", rounds=0) if port.is_root else None)

    monkeypatch.setitem(METHODS, "reckless", Method(reckless))
    pair = Pair()
    pair.tell(request(method="reckless"))
    assert pair.moves == []
    assert pair.reports["G2"].alarms == (
        "the guard refused the setpoint 10000 MW, as it goes beyond the unit's limits",
    )


def test_a_letter_out_of_turn_costs_one_attempt_and_no_more():
    pair = Pair()
    pair.passes = lambda message: message.sender == "G1"
    pair.tell(request())
    census = pair.sent[-1]
    with pytest.raises(PeerError, match="G2 sent Commit out of turn"):
        pair.agents["G1"].receive(replace(census, body=Commit(move=True)), 0.0)
    pair.passes = lambda message: True
    pair.run(1)
    assert sorted(name for name, _ in pair.moves) == ["G1", "G2"]


def test_a_newcomer_is_not_mistaken_for_a_unit_that_is_held():
    pair = Pair()
    pair.tell(replace(request(), held={"dead": 40.0}))
    assert (pair.reports["G1"].outcome.scope, pair.moves) == ("island", [])


def test_an_unknown_method_is_refused_and_reported():
    node = agent("G1")
    with pytest.raises(PeerError):
        node.receive(request(method="simplex"), 0.0)
    node.tick(0.0)
    assert "'simplex'" in node.take()[-1].alarms[0]


def test_the_younger_of_two_twins_stands_by_until_the_elder_is_gone():
    elder, younger = agent("G1", "b", now=0.0), agent("G1", "a", now=0.9)
    elder.tick(1.0)
    younger.receive(next(effect for effect in elder.take() if isinstance(effect, Beat)), 1.0)
    younger.receive(request(), 1.0)
    effects = younger.take()
    assert effects[-1].standby and HandOver() in effects
    assert not any(isinstance(effect, Letter) for effect in effects)
    for tenth in range(11, 40):
        younger.tick(tenth / 10)
    assert not [effect for effect in younger.take() if isinstance(effect, Report)][-1].standby


def test_our_own_exception_is_a_bug_with_an_alarm_and_no_dropped_message():
    node = agent("G1")
    node.note_failure(PeerError("rubbish"), 0.0)
    node.note_failure(ZeroDivisionError("oops"), 0.0)
    report = node.take()[-1]
    assert (report.dropped, report.status.bugs) == (1, 1)
    assert "has a bug" in report.alarms[0] and "ZeroDivisionError: oops" in report.alarms[0]


@pytest.mark.parametrize(("level", "points"), [(1, 1), (2, 2)])
def test_a_group_uses_only_what_every_unit_can_do(level, points):
    case = Case.model_validate(plain_case(2, ramp_up=600, ramp_down=600))
    pair, moves = Pair(), []
    pair.agents = {
        config.unit.id: Agent(
            config, Reading(50), boot="b", now=0.0, obey=lambda move: moves.append(move) or Reading(50)
        )
        for config in configs_of(case, build_graph(case.ids))
    }

    def as_from_that_level(message):
        if level == 1 and isinstance(message, Letter) and isinstance(message.body, Census):
            pair.agents["G1"].receive(replace(message, body=replace(message.body, traits=Traits())), 0.0)
            return False
        return True

    pair.passes = as_from_that_level
    pair.tell(replace(request(), horizon_s=300.0, step_s=6.0))
    assert [len(move.points) for move in moves] == [points] * 2
    assert moves[0].target_mw == pytest.approx(51 if level == 1 else 56.25)
