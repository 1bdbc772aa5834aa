"""Which measurements are stored, by the run's own clock."""

import pytest

from tests.support.control_room import control_room, island, island_info, query

DIESEL = "SELECT at_s, measured_mw FROM measurements WHERE unit = 'D1' ORDER BY id"


def stored(folder, mode, *snapshots):
    with control_room(island_info(mode=mode), out=folder) as loop:
        loop.feed(*snapshots)
    return query(folder, DIESEL)


def test_a_site_stores_a_change_with_the_reading_before_it_and_no_noise(tmp_path):
    readings = [(0, 0.4), (0.5, 0.3), (1, 0.3), (50, 0.3001), (99.75, 0.3), (100, 0), (250, 0), (400, 0)]
    assert stored(tmp_path, "site", *(island(*each) for each in readings)) == [
        (0, 0.4),
        (1, 0.3),
        (99.75, 0.3),
        (100, 0),
        (400, 0),
    ]


def test_a_replay_that_jumps_keeps_a_step_a_step_and_a_ramp_a_ramp(tmp_path):
    on_its_way = island(200, 0.3, diesel={"setpoint_mw": 0.5})
    story = (island(0), island(100, 0.3), on_its_way, island(260, 0.5), island(280, 0.5))
    assert stored(tmp_path, "simulated", *story) == [
        *[(0, 0.4), (100, 0.4), (100, 0.3)],
        *[(200, 0.3), (200, 0.3), (260, 0.5), (280, 0.5)],
    ]
    assert {mw for (mw,) in query(tmp_path, "SELECT demand_mw FROM balance WHERE at_s = 100")} == {0.4, 0.3}


@pytest.mark.parametrize("change", [{"register_mw": 0.481}, {"ceiling_mw": 0.4}, {"mode": "manual"}])
def test_a_change_that_leaves_the_output_alone_is_stored(tmp_path, change):
    stored(tmp_path, "site", island(0), island(1, diesel=change), island(2), island(3))
    [(column, value)] = change.items()
    assert query(tmp_path, f"SELECT {column} FROM measurements WHERE at_s = 1") == [(value,)]
