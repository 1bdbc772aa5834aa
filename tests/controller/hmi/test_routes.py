import json
import socket
import stat
import threading
from itertools import pairwise
from urllib.parse import urlsplit

import pytest

from controller.hmi import board
from controller.hmi.convergence import MOST_POINTS, Convergence
from meritmesh.control.commands import (
    Pause,
    Redispatch,
    SetDemand,
    SetLink,
    SetMethod,
    SetMode,
    SetSpeed,
    SetUnit,
)
from meritmesh.control.records import Action, Alarm, Event, Round
from meritmesh.errors import InputError
from tests.support.control_room import (
    IDS,
    client_of,
    control_room,
    dispatch,
    island,
    island_info,
    planned,
    snapshot,
    view,
)

VIEWING = ["/api/state", "/api/stream", "/api/curve?unit=1", "/metrics"]
REDISPATCH = {"command": "redispatch"}


@pytest.fixture(scope="module")
def shared_loop():
    with control_room(hmi="127.0.0.1:0") as loop:
        yield loop


@pytest.fixture
def loop(shared_loop):
    shared_loop.commands.clear()
    shared_loop.refusal = None
    return shared_loop


@pytest.fixture
def operator(loop):
    with client_of(loop.room.url) as client:
        yield client


def status_of(client, route, **headers):
    with client.stream("GET", route, headers=headers) as response:
        return response.status_code


@pytest.mark.parametrize(
    ("body", "command"),
    [
        ({"command": "set_demand", "demand_mw": 250}, SetDemand(250.0)),
        ({"command": "set_demand", "demand_mw": None}, SetDemand(None)),
        ({"command": "set_demand", "demand_mw": "550 kW"}, SetDemand(0.55)),
        ({"command": "set_mode", "unit": "1", "mode": "out"}, SetMode("1", "out")),
        ({"command": "set_mode", "unit": "1", "mode": "auto", "mw": None}, SetMode("1", "auto")),
        ({"command": "set_mode", "unit": "1", "mode": "manual", "mw": "80kW"}, SetMode("1", "manual", 0.08)),
        ({"command": "redispatch", "format": 1}, Redispatch()),
        ({"command": "set_method", "method": "drgf"}, SetMethod("drgf")),
        ({"command": "pause", "paused": True}, Pause(True)),
        ({"command": "set_speed", "speed": None}, SetSpeed(None)),
        ({"command": "set_link", "a": "1", "b": "..", "up": False}, SetLink("1", "..", False)),
        ({"command": "set_unit", "unit": "1", "running": False}, SetUnit("1", False)),
    ],
)
def test_a_command_reaches_the_loop(loop, operator, body, command):
    assert operator.post("/api/commands", json=body).status_code == 202
    assert loop.commands == [command]


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        (b"\xff", 400, "not a JSON object"),
        (b"[" * 4000, 400, "not a JSON object"),
        (b" " * 5000, 413, "at most 4,096 bytes"),
        (b'{"command": ["explode"]}', 400, "unknown command"),
        (b'{"command": "redispatch", "format": 2}', 400, "format 1"),
        (b'{"command": "set_demand", "mw": 3}', 400, "takes demand_mw"),
        (b'{"command": "set_demand", "demand_mw": true}', 400, "valid number"),
        (b'{"command": "set_demand", "demand_mw": "5 kWh"}', 400, "demand_mw: '5 kWh' is not a power"),
        (b'{"command": "set_demand"}', 400, "takes demand_mw"),
        (b'{"command": "set_mode", "unit": "1", "mode": "off"}', 400, "'local' or 'out'"),
        (b'{"command": "set_mode", "unit": "1"}', 400, "takes unit, mode, mw"),
        (b'{"command": "set_method", "method": "\\ud800"}', 400, "set_method"),
        (b'{"command": "acknowledge", "key": "none such"}', 400, "no alarm"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_bad_command_is_refused_in_words(loop, operator, body, status, message):
    response = operator.post("/api/commands", content=body)
    assert (response.status_code, loop.commands) == (status, [])
    assert message in response.json()["error"]


def test_the_loops_own_refusal_is_passed_on(loop, operator):
    loop.refusal = "a site cannot be paused."
    response = operator.post("/api/commands", json={"command": "pause", "paused": True})
    assert (response.status_code, response.json()["error"]) == (400, loop.refusal)


@pytest.mark.parametrize(
    "headers", [{}, {"Authorization": "Bearer wrong"}, {"Authorization": b"Bearer \xe9"}]
)
def test_a_control_needs_the_token(loop, headers):
    with client_of(loop.room.url, token=False) as visitor:
        assert visitor.post("/api/commands", json=REDISPATCH, headers=headers).status_code == 401
    assert loop.commands == []


@pytest.mark.parametrize("origin", ["http://other.example", "http://127.0.0.1:1", "null"])
def test_another_sites_page_cannot_send_commands_even_with_the_token(loop, operator, origin):
    response = operator.post("/api/commands", json=REDISPATCH, headers={"Origin": origin})
    assert (response.status_code, loop.commands) == (403, [])
    assert "access-control-allow-origin" not in response.headers
    assert "frame-ancestors 'none'" in operator.get("/").headers["content-security-policy"]


@pytest.mark.parametrize("route", VIEWING)
def test_on_loopback_viewing_is_free_but_not_under_another_name(loop, operator, route):
    with client_of(loop.room.url, token=False) as visitor:
        assert status_of(visitor, route) == status_of(visitor, route, Host="localhost:80") == 200
        assert status_of(visitor, route, Host="localhost.other.example") == 401
        assert status_of(visitor, route, Forwarded="for=unknown") == 401
    assert status_of(operator, route, Host="proxy.example") == 200


def test_on_another_address_viewing_needs_the_token():
    with control_room(hmi="0.0.0.0:0") as loop:
        loop.feed(snapshot())
        with client_of(loop.room.url, token=False) as visitor, client_of(loop.room.url) as operator:
            assert {status_of(visitor, route) for route in VIEWING} == {401}
            assert {status_of(operator, route) for route in VIEWING} == {200}
            assert status_of(visitor, "/health") == 200


def test_a_token_file_is_made_private_and_then_kept(tmp_path):
    path = tmp_path / "token"
    tokens = []
    for _ in range(2):
        with control_room(hmi="127.0.0.1:0", token_file=path) as loop:
            tokens.append(loop.room.url.split("#token=")[1])
    assert tokens == [path.read_text().strip()] * 2
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    path.write_text("short")
    with pytest.raises(InputError, match="16 to 512"), control_room(hmi="127.0.0.1:0", token_file=path):
        pass


def test_a_port_in_use_is_refused_before_the_folder_is_made(loop, tmp_path):
    taken = urlsplit(loop.room.url).netloc
    with pytest.raises(InputError, match="already in use"), control_room(hmi=taken, out=tmp_path / "run"):
        pass
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("address", ["8080", "127.0.0.1", "127.0.0.1:99999", "http://127.0.0.1:80"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="not host:port"), control_room(hmi=address):
        pass


def test_links_and_islands_follow_from_what_online_nodes_report(loop, operator):
    a, b, c, d, e, f = IDS
    loop.feed(snapshot(views={b: view(links_down=(a,)), d: view(online=False, links_down=(e,))}))
    fleet = operator.get("/api/state").json()["fleet"]
    assert fleet["links_down"] == [[a, b]]
    assert [set(island) for island in fleet["islands"]] == [{a, e, f}, {b, c}]


def test_a_cost_curve_is_found_by_any_id(operator):
    for unit in IDS:
        points = operator.get("/api/curve", params={"unit": unit}).json()["points"]
        assert (points[0], points[-1]) == ([0, 0], [100, 200])
    assert operator.get("/api/curve?unit=G0").status_code == 404


def test_an_alarm_is_listed_until_it_has_ended_and_been_acknowledged(loop, operator):
    def listed():
        return [
            (a["key"], a["active"], a["acknowledged"]) for a in operator.get("/api/state").json()["alarms"]
        ]

    loop.feed(Alarm(1, "a", "A is bad"), Alarm(2, "b", "B is bad"), Alarm(3, "b", "B is well", active=False))
    assert listed() == [("a", True, False), ("b", False, False)]
    for _ in range(2):
        operator.post("/api/commands", json={"command": "acknowledge", "key": None})
    assert listed() == [("a", True, True)]
    assert [(type(action), action.text) for action in loop.posted] == [
        (Action, "Acknowledged: A is bad"),
        (Action, "Acknowledged: B is bad"),
    ]
    loop.feed(Alarm(4, "a", "A is well", active=False))
    assert listed() == []


def test_the_stream_gives_the_whole_state_and_then_only_what_changed(loop, operator):
    loop.feed(snapshot(), Event(1, "kind", "before"))
    with operator.stream("GET", "/api/stream") as response:
        frames = (json.loads(line.removeprefix("data: ")) for line in response.iter_lines() if line)
        first = next(frames)
        loop.feed(dispatch(300))
        second = next(frame for frame in frames if frame["trend"])
    assert first["may_control"] and first["log"][-1]["text"] == "before"
    assert (second["dispatch"]["at_s"], second["dispatch"]["gap"], second["log"]) == (300, 0.25, [])
    assert not {"run", "fleet", "alarms"} & set(second)


def test_a_viewer_that_never_reads_holds_up_neither_others_nor_the_end(caplog):
    with socket.socket() as dead:
        with control_room(hmi="127.0.0.1:0") as loop, client_of(loop.room.url) as operator:
            loop.feed(*(Event(0, "kind", "x" * 40_000) for _ in range(200)))  # More than sockets can buffer.
            dead.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            dead.connect(("127.0.0.1", urlsplit(loop.room.url).port))
            dead.sendall(b"GET /api/stream HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert dead.recv(12) == b"HTTP/1.1 200"
            loop.feed(*(dispatch(at_s) for at_s in range(1000)))
            assert 'dispatches_total{status="optimal"} 1000.0' in operator.get("/metrics").text
            threads = [thread for thread in threading.enumerate() if thread.name == "hmi"]
        assert not threads[-1].is_alive()
    assert caplog.text == ""


def test_health_follows_the_loop_and_the_broker(monkeypatch):
    with control_room(hmi="127.0.0.1:0") as loop, client_of(loop.room.url, token=False) as monitor:

        def health():
            response = monitor.get("/health")
            return response.status_code, response.json()["status"]

        assert health() == (503, "starting")
        loop.feed(snapshot(broker_up=False))
        assert health() == (503, "no broker")
        loop.feed(snapshot())
        assert health() == (200, "ok")
        monkeypatch.setattr(board, "STALE_S", 0.0)
        assert health() == (503, "stalled")


def test_metrics_escape_ids_and_leave_out_what_is_unknown(loop, operator):
    loop.feed(dispatch(lower_bound=None), snapshot(views={"1": view(plant="tripped")}))
    lines = operator.get("/metrics").text.splitlines()
    assert r'meritmesh_unit_output_megawatts{unit="Süd \"2\"\\"} 50.0' in lines
    assert 'meritmesh_unit_running{unit="1"} 0.0' in lines
    assert "meritmesh_cost_dollars_per_hour 600.0" in lines
    assert not [line for line in lines if line.startswith("meritmesh_gap")]


def test_metrics_have_what_is_measured(loop, operator):
    loop.feed(island(diesel_mw=0.0, diesel={"mode": "out"}, imbalance_mw=-0.004, unserved_mwh=0.25))
    assert {
        "meritmesh_measured_imbalance_megawatts -0.004",
        "meritmesh_unserved_megawatt_hours_total 0.25",
        'meritmesh_unit_running{unit="D1"} 0.0',
        'meritmesh_unit_mode{unit="D1",mode="out"} 1.0',
        'meritmesh_unit_charge_ratio{unit="Battery"} 0.5',
    } <= set(operator.get("/metrics").text.splitlines())


def test_a_frame_has_the_plan_by_kind_and_what_stood_through_each_jump_of_time():
    shown = board.Board(island_info())
    for record in (dispatch(), planned(), island(0), island(0, 0.3), island(30, 0.2), island(3600, 0.1)):
        shown.notify(record)
    frame = shown.frame()
    assert [(point["at_s"], point["generators_mw"]) for point in frame["past"]] == [(0, 0.3), (30, 0.2)]
    plan = frame["plan"]
    assert [plan[f"{kind}_mw"] for kind in ("generators", "batteries", "variable")] == [
        [0.4, 0],
        [0, -0.1],
        [0, 0.6],
    ]
    assert plan["switches"] == [{"unit": "D1", "at_s": 3600, "running": False}]
    assert "plan" not in shown.frame(frame["version"])


def test_a_long_convergence_is_thinned_evenly_and_keeps_both_ends():
    convergence = Convergence()
    convergence.add(Round(1, "old", 0, 0.0, 0.0))
    for number in range(10_000):
        convergence.add(Round(2, "G1", number, 1.0, 0.0))
    convergence.add(Round(1, "late", 1, 0.0, 0.0))
    [trace] = convergence.traces()
    rounds = [point[0] for point in trace["points"]]
    assert (rounds[0], rounds[-1]) == (0, 9999)
    assert len(rounds) <= MOST_POINTS
    assert max(b - a for a, b in pairwise(rounds)) <= 3 * 10_000 / MOST_POINTS
    convergence.add(Round(2, "G1", 0, 5.0, 0.0))
    assert convergence.traces() == [{"unit": "G1", "points": [(0, 5.0, 0.0)]}]
