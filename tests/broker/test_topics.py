import re

from hypothesis import example, given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from broker.topics import Topics, short_slug, slug, unslug
from meritmesh.protocol.messages import AttemptId, Beat, Estimate, Letter, Pulse, Report

ATTEMPT = AttemptId(1, 0, "G1", "boot")


def hears(filters, topic):
    return any(topic_matches_sub(each, topic) for each in filters)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.text(max_size=64) | st.text("_x2F- /ü", max_size=12))
@example("")
@example("_x2F_")
@example("発" * 64)
def test_a_slug_is_safe_and_reversible(name):
    assert re.fullmatch(r"\w[\w-]*", slug(name), re.ASCII)
    assert unslug(slug(name)) == name
    assert re.fullmatch(r"\w[\w-]{0,63}", short_slug(name), re.ASCII)
    assert Topics.parse(Topics(name).beat(name)) == (1, name)


def test_plain_names_stay_and_long_ones_stay_apart():
    assert [short_slug(name) for name in ("G1", "pv_10", "unit-3")] == ["G1", "pv_10", "unit-3"]
    assert short_slug("ü" * 60 + "1") != short_slug("ü" * 60 + "2")


def test_each_message_has_its_topic():
    sent = {"sender": "G1", "boot": "b"}
    messages = {
        "controller": Pulse(),
        "unit/G1/beat": Beat(**sent, serial=0, uptime_s=0),
        "unit/G1/estimate": Estimate(**sent, attempt=ATTEMPT, round=0, body=None),
        "unit/G1/to/a_x2F_b": Letter(**sent, to="a/b", attempt=ATTEMPT, number=0, received=0, body=None),
        "unit/G1/report": Report(**sent, serial=0, plant="running", output_mw=0, measured_mw=0, cost=0),
    }
    for ending, message in messages.items():
        assert Topics("site").of(message) == f"meritmesh/v1/site/{ending}"


def test_a_node_hears_its_neighbours_its_twin_and_the_controller_alone():
    topics = Topics("site")
    filters = topics.for_node("G1", ["+"])
    heard = [
        topics.controller,
        topics.beat("G1"),
        topics.beat("+"),
        topics.estimate("+"),
        topics.letter("+", "G1"),
    ]
    unheard = [
        topics.beat("G3"),
        topics.letter("+", "G3"),
        topics.report("+"),
        topics.probe(),
        Topics("other").beat("+"),
    ]
    assert all(hears(filters, topic) for topic in heard)
    assert not any(hears(filters, topic) for topic in unheard)


def test_a_peer_with_another_version_is_heard_and_named():
    topics = Topics("site")
    assert hears(topics.for_node("G1", ["G2"]), "meritmesh/v2/site/unit/G2/beat")
    assert hears(topics.for_controller(), "meritmesh/v2/site/unit/G2/report")
    assert topics.parse("meritmesh/v2/site/unit/G2/report") == (2, "G2")
    assert topics.parse(topics.controller) == (1, None)
    assert topics.parse("meritmesh/next/site/unit/G2/report") is None
