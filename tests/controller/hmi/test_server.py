"""A site whose HMI cannot have its address at first, and the page's feed."""

import errno
import socket
import threading

import httpx
import pytest

from controller.hmi import pages, server
from meritmesh import Case, InputError
from tests.support.control_room import client_of, control_room, dispatch, query, run_info, snapshot
from tests.support.sites import LocalSite
from tests.support.waiting import wait_until

SITE = run_info(mode="site", case=None)


def state_at(url):
    return httpx.get(f"{url}api/state", trust_env=False, verify=False, timeout=60).json()


def test_a_site_dispatches_while_its_port_is_taken_and_serves_the_hmi_once_it_is_free(tmp_path):
    case = Case(name="one", units=[{"id": "G1", "p_min": 0, "p_max": 600, "cost": {"linear": 2}}])
    with (
        LocalSite(tmp_path, case, initial_mw=500) as site,
        socket.create_server(("127.0.0.1", 0)) as squatter,
    ):
        address = f"127.0.0.1:{squatter.getsockname()[1]}"
        site.broker()
        site.node("G1")
        config = site.root / "controller/controller.yaml"
        controller = site.start(
            "controller", "meritmesh", "controller", config, "--json", "--hmi-address", address
        )
        controller.await_log(f"Alarm: The HMI cannot listen on {address}: Address already in use.")
        controller.await_dispatch(demand_mw=500, status="optimal")
        squatter.close()
        controller.await_log(f"The HMI is now served at http://{address}/")
        state = state_at(f"http://{address}/")
        assert state["dispatch"]["demand_mw"] == 500
        assert [alarm["active"] for alarm in state["alarms"] if alarm["key"] == "hmi"] == [False]
        assert controller.stop() == 0
    assert query(config.with_name("history"), "SELECT type FROM log WHERE key = 'hmi'") == [
        ("alarm",),
        ("cleared",),
    ]


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        ("create_server", OSError(errno.EADDRNOTAVAIL, ""), "assign requested address"),
        ("getaddrinfo", socket.gaierror(socket.EAI_AGAIN, ""), "its host is unknown"),
    ],
)
def test_a_site_waits_for_an_address_that_is_not_up_yet_and_a_replay_does_not(
    monkeypatch, call, error, cause
):
    tries, real = [], getattr(socket, call)

    def not_up(*_, **__):
        tries.append(call)
        raise error

    monkeypatch.setattr(server, "RETRY_S", 0.01)
    monkeypatch.setattr(socket, call, not_up)
    with pytest.raises(InputError, match=cause), control_room(hmi="127.0.0.1:0"):
        pass
    with control_room(SITE, hmi="127.0.0.1:0") as loop:
        loop.feed(dispatch())
        wait_until(lambda: len(tries) > 4, "more tries")
        [alarm] = loop.posted
        assert (alarm.key, alarm.active, loop.room.url) == ("hmi", True, None)
        assert cause in alarm.text
        monkeypatch.setattr(socket, call, real)
        [ended] = wait_until(lambda: loop.posted[1:], "the end of the alarm")
        assert (ended.key, ended.active) == ("hmi", False)
        assert state_at(ended.text.split()[-1])["dispatch"]["cost"] == 600


def test_a_site_that_never_had_its_address_stops_cleanly():
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        before = set(threading.enumerate())
        with control_room(SITE, hmi=f"127.0.0.1:{squatter.getsockname()[1]}"):
            [thread] = set(threading.enumerate()) - before
        assert not thread.is_alive()


@pytest.mark.parametrize("address", ["8050", "a..b:8050"])
def test_an_address_that_can_never_work_is_refused_at_a_site_too(address):
    with pytest.raises(InputError, match="not host:port"), control_room(SITE, hmi=address):
        pass


def test_the_feed_gives_a_page_each_change_once_and_a_forgotten_page_everything(monkeypatch):
    monkeypatch.setattr(pages, "LINGER_S", 0.0)
    with control_room(hmi="127.0.0.1:0") as loop, client_of(loop.room.url) as client:
        first = client.get("/api/next")
        page = {"page": first.headers["Meritmesh-Page"]}
        assert first.json()["may_control"] and first.json()["run"]["mode"] == "live"
        loop.feed(dispatch(), snapshot())
        second, third = (client.get("/api/next", params=page).json() for _ in range(2))
        assert (second["dispatch"]["cost"], len(second["trend"]), "run" in second) == (600, 1, False)
        assert (third["trend"], "dispatch" in third) == ([], False)
        monkeypatch.setattr(pages, "FORGET_S", 0.0)
        client.get("/api/next")
        afresh = client.get("/api/next", params=page).json()
        assert (len(afresh["trend"]), "run" in afresh) == (1, True)
        stranger = {"Authorization": "", "X-Forwarded-For": "somewhere"}
        assert client.get("/api/next", params=page, headers=stranger).status_code == 401
