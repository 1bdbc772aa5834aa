"""A controller and its nodes whose wall clock is stepped under them, as when a Pi finds a time server."""

import time
from pathlib import Path

import pytest

from tests.support.sites import LocalSite, edit

INTERVAL_S = 1.0


def test_the_ticks_keep_their_pace(tmp_path):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if library is None:
        pytest.skip("faketime is not installed")
    clock = tmp_path / "clock"
    clock.write_text("+0")
    env = {"LD_PRELOAD": str(library), "FAKETIME_TIMESTAMP_FILE": str(clock), "FAKETIME_NO_CACHE": "1"}
    env |= {"FAKETIME_DONT_FAKE_MONOTONIC": "1", "FAKETIME_FORCE_MONOTONIC_FIX": "0"}
    with LocalSite(tmp_path, initial_mw=850) as site:
        edit(site.root / "controller/controller.yaml", "interval: 5m", f"interval: {INTERVAL_S}s")
        site.broker()
        for unit in site.case.ids:
            site.node(unit, env=env)
        controller = site.controller(env=env)
        controller.await_dispatch(status="optimal")
        for days in (-4000, +9000, 0):
            (tmp_path / "next").write_text(f"{days:+}d")
            (tmp_path / "next").replace(clock)
            seen, stepped_at = len(controller.dispatches), time.monotonic()
            controller.wait(lambda seen=seen: len(controller.dispatches) >= seen + 4, "four more dispatches")
            ticks = [each for each in controller.dispatches[seen:] if each["trigger"] == "schedule"]
            assert 0 < len(ticks) <= (time.monotonic() - stepped_at) / INTERVAL_S + 2
            assert sum(each["missed_ticks"] for each in ticks) < 60
            controller.await_dispatch(status="optimal")
            assert f"\n{time.localtime(time.time() + days * 86_400).tm_year}-" in controller.log
