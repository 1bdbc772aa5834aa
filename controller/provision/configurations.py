"""The configurations of a site's nodes and its controller."""

from typing import Any

from broker.topics import Topics
from controller.provision.drafts import Draft
from controller.provision.ledger import Choices
from meritmesh.agent.config import AgentConfig
from meritmesh.files.case_writer import as_yaml
from meritmesh.model.case import Case
from meritmesh.model.durations import format_duration
from meritmesh.protocol.timing import Timing

_HEAD = "# Edit what you need. Provisioning again keeps your edits, and updates what comes from the case.\n"
_CREDENTIAL = {"ca_file": "ca.crt", "cert_file": "client.crt", "key_file": "client.key"}
_PLANT = "\n# The drivers are simulated, modbus-tcp, modbus-rtu and gpio.\n"
_CONTROLLER_TAIL = """\
  unit: MW
  stale_after: 1m
{initial}
method: exact
interval: 5m
hmi: 127.0.0.1:8050
retention_days: 365
"""


def meter_topic(choices: Choices) -> str:
    return choices.meter_topic or Topics(choices.site).demand


def node_yaml(seat: AgentConfig, choices: Choices, fleet: int, plant_port: int | None) -> Draft:
    """It holds this unit's costs and no other's. With a `plant_port`, its plant is a local Modbus one."""
    keys = _membership(choices, fleet) | {
        "unit": seat.unit.model_dump(by_alias=True, exclude_defaults=True),
        "ramp_minutes": seat.ramp_minutes,
        "neighbours": seat.neighbours,
        "rank": seat.rank,
        "losses": seat.losses and seat.losses.model_dump(),
    }
    plant = "  driver: simulated\n"
    if plant_port is not None:
        plant = f"  driver: modbus-tcp\n  host: 127.0.0.1\n  port: {plant_port}\n"
    return Draft(_parts(keys), _HEAD, f"{_PLANT}plant:\n{plant}")


def controller_yaml(case: Case, choices: Choices, initial_mw: float | None) -> Draft:
    outline = {"id", "p_min", "p_max", "zones", "p0"}
    keys = _membership(choices, len(case.units)) | {
        "units": [unit.model_dump(include=outline, exclude_defaults=True) for unit in case.units],
        "topology": choices.topology,
        "losses": case.losses and case.losses.model_dump(exclude_defaults=True),
    }
    parts = _parts(keys) | {"meter": f"meter:\n  {_entry('topic', meter_topic(choices))}"}
    initial = "" if initial_mw is None else f"  {_entry('initial_mw', initial_mw)}"
    return Draft(parts, _HEAD, _CONTROLLER_TAIL.format(initial=initial))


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
    return {key: _entry(key, value) for key, value in keys.items()}


def _entry(key: str, value: object) -> str:
    """One key in block style. Alone, a key with a plain value would be written in braces."""
    return as_yaml({key: value, "end": []}).removesuffix("end: []\n")
