"""The configurations of a site's nodes and its controller."""

from typing import Any

from controller.provision.choices import Choices
from controller.provision.drafts import YamlDraft, entry
from controller.site.config import ControllerConfig
from meritmesh.agent.config import AgentConfig
from meritmesh.case import Case
from meritmesh.model.quantities import format_duration
from meritmesh.protocol.timing import Timing
from meritmesh.units.unit import kind_of
from unit_node.config import NodeConfig

_HEAD = "# Edit what you need. Provisioning again keeps your edits, and updates what comes from the case.\n"
_CREDENTIAL = {"ca_file": "ca.crt", "cert_file": "client.crt", "key_file": "client.key"}
_PLANT = "\n# The drivers are simulated, modbus-tcp, modbus-rtu, sunspec and gpio.\n"
_CONTROLLER_TAIL = """\
  unit: MW
  stale_after: 1m
{meter}
method: exact
interval: 5m
hmi: 127.0.0.1:8050
retention_days: 365
"""
_START_STOP_HINT = """\
# With this line under `plant`, the node starts and stops the set. Until then, the HMI only advises it.
  # start_stop: true
"""
_PLANNING_HINTS = {
    "reserve": """
# The spinning reserve to keep. It is the sum of a fixed figure and the two shares.
# reserve: {mw: 0, share_of_demand: 0.1, share_of_variable: 0.25, within: 10m, hold: 30m}
""",
    "look_ahead": """
# Plan starts, stops and charging over a forecast. Without this, each dispatch stands alone.
# look_ahead: {horizon: 24h, step: 1h, every: 1h, forecast: history}
""",
}


def node_yaml(agent: AgentConfig, choices: Choices, fleet: int, plant_port: int | None) -> YamlDraft:
    """It holds this unit's costs and no other's. With a `plant_port`, its plant is a local Modbus one."""
    keys = _membership(choices, fleet) | {
        "unit": agent.unit.model_dump(mode="json", by_alias=True, exclude_defaults=True),
        "ramp_minutes": agent.ramp_minutes,
        "neighbours": agent.neighbours,
        "rank": agent.rank,
        "losses": agent.losses and agent.losses.model_dump(),
    }
    plant, kind = "  driver: simulated\n", kind_of(agent.unit)
    if plant_port is not None:
        driver = "modbus-tcp" if kind.is_firm else "sunspec"
        plant = f"  driver: {driver}\n  host: 127.0.0.1\n  port: {plant_port}\n"
        plant += "  registers: plant-sim-genset\n" if kind.can_stop else ""
    hints = {"start_stop": _START_STOP_HINT} if kind.can_stop else {}
    return YamlDraft(_parts(keys), _HEAD, f"{_PLANT}plant:\n{plant}", model=NodeConfig, hints=hints)


def controller_yaml(case: Case, choices: Choices, initial_mw: float | None) -> YamlDraft:
    outline = {"id", "p_min", "p_max", "zones", "p0"}
    keys = _membership(choices, len(case.units)) | {
        "units": [
            unit.model_dump(include=outline, exclude_defaults=True)
            | ({"starts": True} if kind_of(unit).can_stop else {})
            for unit in case.units
        ],
        "topology": choices.topology,
        "losses": case.losses and case.losses.model_dump(exclude_defaults=True),
    }
    parts = _parts(keys) | {"meter": f"meter:\n  {entry('topic', choices.demand_topic)}"}
    meter = "" if initial_mw is None else f"  {entry('initial_mw', initial_mw)}"
    can_plan = any(kind.can_stop or not kind.is_firm for kind in map(kind_of, case.units))
    return YamlDraft(
        parts,
        _HEAD,
        _CONTROLLER_TAIL.format(meter=meter),
        model=ControllerConfig,
        inner={"meter": "topic"},
        hints=_PLANNING_HINTS if can_plan else {},
    )


def _membership(choices: Choices, fleet: int) -> dict[str, Any]:
    timing = Timing.for_fleet(fleet)
    return {
        "format": 1,
        "site": choices.site,
        "brokers": [{"url": url} | _CREDENTIAL for url in choices.brokers],
        "timers": {
            "heartbeat": format_duration(timing.heartbeat_s),
            "retry": format_duration(timing.retry_s),
        },
    }


def _parts(keys: dict[str, Any]) -> dict[str, str]:
    return {key: entry(key, value) for key, value in keys.items()}
