"""A provisioned site as real processes on Mosquitto, with `plant-sim` for its plants, and a live meter."""

import json
import re
import threading
import time
from pathlib import Path
from typing import Any

import httpx

from broker.link import MqttReactor
from broker.topics import Topics
from meritmesh import Case
from tests.support.sites import LocalSite, Program, edit
from unit_node.plants.modbus import ModbusPlant, ModbusTcpSettings

SAMPLE_S = 0.25
METER_S = 1.0


class SiteRig(LocalSite):
    """`trace` has what the plants give, read from their own registers and not from anything the site says."""

    def __init__(self, folder: Path, case: Case, load_mw: float) -> None:
        super().__init__(folder, case)
        self.load_mw, self.meter_speaks = load_mw, True
        self.trace: list[tuple[float, float, dict[str, float]]] = []
        self.plant_ports: dict[str, int] = {}
        self._started_at, self._ending = time.monotonic(), threading.Event()

    def serve(self, unit: str, settings: str, *options: object) -> None:
        """`settings` are the keys of the node's `plant`, but for the address."""
        plant = self.start("plant", "meritmesh", "plant-sim", "--port", 0, "--json", *options)
        self.plant_ports[unit] = port = json.loads(
            plant.wait(lambda: plant.out.partition("\n")[0], "its port")
        )["port"]
        edit(self.config(unit), "driver: simulated", f"{settings}\n  host: 127.0.0.1\n  port: {port}")

    def act_on(self, unit: str, *action: object) -> None:
        """Run one of the actions of `plant-sim` on this plant."""
        done = self.start("action", "meritmesh", "plant-sim", *action, "--port", self.plant_ports[unit])
        assert done.finish() == 0, done.log

    def watch(self) -> None:
        thread = threading.Thread(target=self._watch, daemon=True)
        thread.start()
        self.callback(thread.join)
        self.callback(self._ending.set)

    @property
    def now_s(self) -> float:
        return time.monotonic() - self._started_at

    def run_for(self, seconds: float) -> None:
        self._ending.wait(seconds)

    def hmi(self, controller: Program) -> tuple[str, str]:
        """The address and the token."""
        url = controller.wait(lambda: re.search(r"HMI: (\S+?)/?,", controller.log), "its HMI")[1]
        return url, (self.root / "controller/history/hmi-token").read_text().strip()

    def command(self, controller: Program, **body: Any) -> None:
        url, token = self.hmi(controller)
        headers = {"Authorization": f"Bearer {token}"}
        httpx.post(f"{url}/api/commands", json=body, headers=headers, trust_env=False).raise_for_status()

    def _watch(self) -> None:
        readers = {
            unit: ModbusPlant(ModbusTcpSettings(host="127.0.0.1", port=port, timeout_s=5))
            for unit, port in self.plant_ports.items()
        }
        with MqttReactor() as reactor:
            meter, sent_s = reactor.open("meter", [self.address("meter")], [], lambda *_: None), -METER_S
            while not self._ending.is_set():
                self.trace.append(
                    (
                        self.now_s,
                        self.load_mw,
                        {unit: each.read().output_mw for unit, each in readers.items()},
                    )
                )
                if self.meter_speaks and self.now_s >= sent_s + METER_S:
                    meter.publish(Topics(self.name).demand, b"%r" % self.load_mw)
                    sent_s = self.now_s
                until = time.monotonic() + SAMPLE_S
                while (left_s := until - time.monotonic()) > 0:
                    reactor.poll(left_s)
        for reader in readers.values():
            reader.close()
