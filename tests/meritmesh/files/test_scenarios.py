import json

import pytest

from meritmesh import InputError
from meritmesh.files.scenarios import read_scenario
from meritmesh.model.quantities import format_duration, parse_duration


def read(tmp_path, text):
    path = tmp_path / "story.yaml"
    path.write_text(text, encoding="utf-8")
    return read_scenario(path)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("intervall: 5m", 2, "interval"),
        ("interval: 5", 2, "'5' is not a length of time"),
        ("interval: 0s", 2, "1ms or longer"),
        ("interval: 1ms\nduration: 9d", 2, "the limit is 2,000,000"),
        ("method: simplex", 2, "unknown method 'simplex'"),
        ("topology: web", 2, "unknown topology 'web'"),
        ("topology: [[G1, G2]]", 2, "not connected"),
        ("topology:\n  - [G1, G2]\n  - [G1, G9]", 4, "G9"),
        ("load: {steps: [{at: 0s, mw: .nan}]}", 2, "mw"),
        ("load:\n  steps:\n    - {at: 1m, mw: 1}\n    - {at: 60s, mw: 2}", 5, "two steps are at 1m"),
        ("load: {}", 2, "either steps or a profile"),
        ("load:\n  profile: {file: gone.csv}", 3, "gone.csv"),
        ("duration: 2d\nload: {profile: {file: ded5-load.csv}}", 2, "the profile lasts 24h"),
        ("events:\n  - {at: 1m, unit_trip: G1}\n  - {at: 2m, unit_trip: G77}", 4, "unknown unit G77"),
        ("events:\n  - {at: 1m, link_down: [G1, G4]}", 3, "G1 and G4 are not neighbours"),
        ("events:\n  - {at: 1m}", 3, "does nothing"),
        ("events:\n  - {at: 1m, unit_trip: G1, node_crash: G1}", 3, "Make each its own event"),
        ("events:\n  - {at: 1m, link_dwon: [G1, G2]}", 3, "link_down"),
        ("events:\n  - {at: 1m, network: {loss: 20}}", 3, "loss"),
        ("events:\n  - {at: 1m, heal: G1}", 3, "all"),
        ("expect: {dispatches: [{at: 0s, unreachable: [G9]}]}", 2, "unknown unit G9"),
        ("format: 2", 2, "Upgrade"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, line, cause):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, f"case: gaing6\n{text}\n")
    assert str(refusal.value).startswith(f"{tmp_path / 'story.yaml'}:{line}: ")
    assert cause in str(refusal.value)


def test_ids_stay_as_typed_in_events_and_topologies(tmp_path):
    units = [
        {"id": name, "p_min": 0, "p_max": 9, "cost": {"linear": 1}} for name in ("1", "no", "Süd 2", "1.10")
    ]
    (tmp_path / "fleet.json").write_text(json.dumps({"demand_mw": 5, "units": units}))
    plan = read(
        tmp_path,
        "case: fleet.json\ntopology: [[1, no], [no, Süd 2], [1.10, 1]]\n"
        "events: [{at: 1m, link_down: [no, 1]}, {at: 2m, unit_trip: no}, {at: 3m, heal: [1.10]}]\n",
    )
    assert [change.units for _, change in plan.changes] == [("no", "1"), ("no",), ("1.10",)]


def test_a_profile_is_held_or_joined_and_scaled(tmp_path):
    (tmp_path / "load.csv").write_text("hour,load_mw\n0,100\n1,200\n2,150\n")
    held = read(tmp_path, "case: gaing6\nload: {profile: {file: load.csv, scale_peak_to: 1000}}")
    joined = read(tmp_path, "case: gaing6\nload: {profile: {file: load.csv}, interpolate: true}")
    assert held.duration_s == 3 * 3600
    assert [held.load.at(at_s) for at_s in (0, 3599, 3600, 9000)] == [500, 500, 1000, 750]
    assert [joined.load.at(at_s) for at_s in (0, 1800, 5400, 9000)] == [100, 150, 175, 150]


def test_an_event_past_the_end_is_pointed_out(tmp_path):
    plan = read(tmp_path, "case: gaing6\nduration: 5m\nevents: [{at: 5m, unit_trip: G1}]")
    assert plan.notes == ("unit trip G1 at 5m is past the scenario's end, and does not happen.",)


@pytest.mark.parametrize("name", ["day", "all-faults"])
def test_a_plan_written_out_reads_back_the_same(tmp_path, name):
    plan = read_scenario(name)
    again = read(tmp_path, json.dumps(plan.to_document()))
    times = range(0, int(plan.duration_s), 300)
    assert (again.case, again.changes, again.expect) == (plan.case, plan.changes, plan.expect)
    assert [again.load.at(at_s) for at_s in times] == [plan.load.at(at_s) for at_s in times]


@pytest.mark.parametrize(
    ("text", "seconds"), [("0s", 0), ("0.02s", 0.02), ("1h30m", 5400), ("25h1.5s", 90001.5)]
)
def test_durations_go_both_ways(text, seconds):
    assert (parse_duration(text), format_duration(seconds)) == (seconds, text)
