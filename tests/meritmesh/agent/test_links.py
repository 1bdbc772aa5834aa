"""Links that only one end lists, and repeats that follow a link's round trip."""

from dataclasses import replace

import pytest

from meritmesh.agent.config import configs_of
from meritmesh.agent.links import RoundTrip
from meritmesh.protocol.messages import Beat, Letter, Receipt
from meritmesh.protocol.timing import Timing
from meritmesh.simulation.network import VirtualNetwork
from meritmesh.studies import replay
from tests.meritmesh.agent.test_agent import Pair, request

ALARM = "its neighbour G3 does not list G1 in turn, so their link counts as down."


def as_release_1(message):
    if isinstance(message, Beat):
        return replace(message, others=None)
    return replace(message, stamp=None) if isinstance(message, Letter | Receipt) else message


@pytest.fixture
def published(monkeypatch):
    """All that is published in a replay, after each of its `filters`."""

    class Published(list):
        filters = ()

    seen, publish = Published(), VirtualNetwork.publish

    def note(network, message):
        for each in seen.filters:
            message = each(message)
        seen.append(message)
        publish(network, message)

    monkeypatch.setattr(VirtualNetwork, "publish", note)
    return seen


@pytest.mark.parametrize(("filters", "within_s"), [((), 0.1), ((as_release_1,), 4)])
def test_a_neighbour_that_does_not_list_a_node_back_is_left_out_and_named(
    published, monkeypatch, filters, within_s
):
    def without_g1_at_g3(case, graph, real):
        first, second, third = configs_of(case, graph, real)
        return [first, second, replace(third, neighbours=("G2",))]

    def route(network, message, route=VirtualNetwork._route):
        network._graph = network._graph | {"G1": ("G2",)}  # G3 has not subscribed to G1.
        if getattr(message, "to", None) != "G3" or message.sender != "G1":
            route(network, message)

    monkeypatch.setattr("meritmesh.simulation.network.configs_of", without_g1_at_g3)
    monkeypatch.setattr(VirtualNetwork, "_route", route)
    published.filters = filters
    (result,) = replay(
        "gaing6", case="walters3", load={"steps": [{"at": "0s", "mw": 850}]}, events=[], duration="5m"
    )
    assert (result.status, result.unreachable) == ("optimal", ())
    assert result.cost == pytest.approx(8234.07, abs=0.01) and result.seconds < within_s
    report = [each for each in published if each.kind == "report" and each.sender == "G1"][-1]
    assert report.links_down == ("G3",)
    assert [alarm[: len(ALARM)] for alarm in report.alarms] == [ALARM]


def test_the_link_comes_up_when_the_neighbour_restarts_with_this_node_listed():
    pair = Pair()
    for boot, others, down in (("before", (), ("G2",)), ("after", ("G1",), ())):
        pair.agents["G1"].receive(Beat(sender="G2", boot=boot, serial=1, uptime_s=0, others=others), 0.0)
        pair.flush()
        assert pair.reports["G1"].links_down == down and len(pair.reports["G1"].alarms) == len(down)


def test_a_release_1_neighbour_that_answers_is_never_taken_for_one_sided():
    pair = Pair()
    pair.passes = lambda message: pair.agents["G2" if message.sender == "G1" else "G1"].receive(
        as_release_1(message), pair.now
    )
    pair.run(4)
    pair.tell(request())
    pair.run(4)
    assert len(pair.moves) == 2
    assert not any(report.links_down or report.alarms for report in pair.reports.values())


@pytest.mark.parametrize(
    ("samples_s", "retry_s"), [([], 0.04), ([0.001] * 9, 0.005), ([0.02] * 60, 0.02), ([0.3], 0.04)]
)
def test_a_repeat_waits_for_the_round_trip_within_the_timers(samples_s, retry_s):
    round_trip = RoundTrip()
    for seconds in samples_s:
        round_trip.note(seconds)
    assert round_trip.retry_s(Timing()) == pytest.approx(retry_s, rel=1e-3)


@pytest.mark.parametrize("delay", ["0ms", "20ms"])
def test_under_loss_receipts_save_repeats_and_on_fast_links_time(published, delay):
    def play(*filters):
        published.clear()
        published.filters = filters
        events = [{"at": "0s", "network": {"loss": 0.3, "delay": delay}}]
        keys = {
            "case": "sinha13",
            "load": {"steps": [{"at": "0s", "mw": 1800}]},
            "duration": "5m",
            "events": events,
        }
        results = [replay("gaing6", seed=seed, **keys)[0] for seed in range(3)]
        assert {result.status for result in results} == {"optimal"}
        return sum(result.seconds for result in results), sum(each.kind == "letter" for each in published)

    (old_s, old_letters), (new_s, new_letters) = play(as_release_1), play()
    assert new_letters < old_letters
    assert new_s < (0.6 if delay == "0ms" else 1.15) * old_s
