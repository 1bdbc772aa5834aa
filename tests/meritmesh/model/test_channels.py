"""A channel is declared once. The status, record, export, frame and metrics follow."""

import csv
from dataclasses import replace

import pytest

from controller.historian import schema
from controller.historian.export import export_csv
from meritmesh.control.records import Snapshot, UnitView
from meritmesh.model.channels import Channel, PlantChannels, channels_of
from meritmesh.model.plant import Reading
from meritmesh.protocol.messages import UnitStatus
from tests.support.control_room import client_of, control_room, island, island_info, query

FIGURE = 0.123


def last_row(path, **where):
    with path.open(encoding="utf-8-sig") as file:
        return [row for row in csv.DictReader(file) if where.items() <= row.items()][-1]


def test_a_plants_channels_are_in_every_record_on_their_way():
    for record in (Reading, UnitStatus, UnitView):
        assert channels_of(PlantChannels).items() <= channels_of(record).items()


def test_each_channel_is_in_the_frame_the_metrics_and_the_export(tmp_path):
    figures = {record: dict.fromkeys(channels_of(record), FIGURE) for record in (UnitView, Snapshot)}
    with (
        control_room(island_info(), out=tmp_path, hmi="127.0.0.1:0") as loop,
        client_of(loop.room.url) as client,
    ):
        loop.feed(replace(island(diesel=figures[UnitView]), **figures[Snapshot]))
        fleet, metrics = client.get("api/state").json()["fleet"], client.get("metrics").text.splitlines()
    export_csv(tmp_path)
    unit_row, totals = last_row(tmp_path / "measurements.csv", unit="D1"), last_row(tmp_path / "balance.csv")
    for name, channel in channels_of(UnitView).items():
        assert fleet["units"][0][name] == float(unit_row[name]) == FIGURE
        assert f'meritmesh_unit_{channel.metric}{{unit="D1"}} {FIGURE}' in metrics
    for name, channel in channels_of(Snapshot).items():
        assert fleet[name] == float(totals[name]) == FIGURE
        assert f"meritmesh_{channel.metric} {FIGURE}" in metrics


def test_a_record_from_before_a_channel_gains_its_column_and_keeps_its_rows(tmp_path, monkeypatch, request):
    with control_room(island_info(mode="site"), out=tmp_path) as loop:
        loop.feed(island())
    more = {"voltage_v": Channel("Voltage", "V", "At the bus.", "voltage_volts", 2.0)}
    monkeypatch.setattr(schema, "channels_of", lambda record: channels_of(record) | more)
    schema._tables_after.cache_clear()
    request.addfinalizer(schema._tables_after.cache_clear)
    export_csv(tmp_path)
    assert last_row(tmp_path / "balance.csv")["voltage_v"] == ""
    with control_room(island_info(mode="site"), out=tmp_path, resume=True) as loop:
        loop.feed(island())
    assert query(tmp_path, "SELECT demand_mw, voltage_v FROM balance") == [(0.4, None)] * 2


@pytest.mark.parametrize(("unit", "band"), [("MW", 5.0), ("Hz", 0.01)])
def test_only_a_dead_band_of_power_goes_with_the_range(unit, band):
    assert Channel("", unit, "", "", 0.01).band(500) == band
