"""A Modbus plant's register map, and the maps of `meritmesh plant-sim`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from meritmesh.errors import FieldError
from meritmesh.model.fields import Model
from unit_node.plants.registers import CommandRegister, CounterRegister, Flag, HeartbeatRegister, Register

# The holding registers of plant-sim. Release 1 has those up to STICK.
SETPOINT, OUTPUT, RUNNING, TRIP, STICK = 0, 2, 4, 5, 6
LOCAL, RUN, HEARTBEAT, COUNTER, FAIL_START, FREEZE, NO_VALUE = range(7, 14)
AVAILABLE, SOC, DERATE, NOISE, WATCHDOG, FALLBACK, PANEL = range(14, 28, 2)


class RegisterMap(Model):
    """Where a Modbus plant keeps its values. A map needs `setpoint`, `output` and `running`.

    The defaults are the registers that every release of `meritmesh plant-sim` has.
    """

    setpoint: Register = Field(default_factory=lambda: Register(address=SETPOINT))
    """What the node writes."""
    output: Register = Field(default_factory=lambda: Register(address=OUTPUT))
    """The measured power."""
    running: Flag | None = Field(default_factory=lambda: Flag(address=RUNNING))
    """Set while the plant is on load. With `null`, it always counts as running."""
    fault: Flag | None = None
    """Set while the plant is locked out. It tells a trip from a stop."""
    local: Flag | None = None
    """Set while the plant's own panel has control."""
    available: Register | None = None
    """The most that the plant could give now."""
    soc: Register | None = None
    """A battery's charge. Its scale turns it into 0 to 1: 0.01 for percent."""
    counter: CounterRegister | None = None
    """Shows that the readings are fresh."""
    heartbeat: HeartbeatRegister | None = None
    """Feeds the plant's watchdog. It rests in local, and while readings fail."""
    start: CommandRegister | None = None
    """The start command."""
    stop: CommandRegister | None = None
    """The stop command."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.setpoint.table != "holding":
            raise FieldError("only a holding register can be written. Remove `table`.", "setpoint", "table")
        # Half a map would leave the simulator's addresses in use on a real plant.
        missing = [name for name in ("setpoint", "output", "running") if name not in self.model_fields_set]
        if missing and self.model_fields_set:
            hint = ", or write `running: null` if the plant has none" if missing[0] == "running" else ""
            raise FieldError(f"{missing[0]} is missing, and a map is given whole. Add it{hint}.")
        self._check_commands()
        self._check_writes_apart()
        return self

    def _check_commands(self) -> None:
        if (self.start is None) != (self.stop is None):
            given, missing = ("start", "stop") if self.start else ("stop", "start")
            raise FieldError(f"there is a {given} and no {missing}. Give both.", given)
        if self.start and self.start == self.stop:
            raise FieldError("this is the start command too. Give the stop its own `value`.", "stop")
        if self.start and self.running is None:
            raise FieldError("a plant that is started must say when it runs. Give its flag.", "running")

    def _check_writes_apart(self) -> None:
        """A start and a stop may share a register. Any other sharing would write one thing as another."""
        owners: dict[tuple[str, int], str] = {}
        for name in ("setpoint", "heartbeat", "start", "stop"):
            if (entry := getattr(self, name)) is None:
                continue
            for address in range(entry.address, entry.address + entry.count):
                if (owner := owners.setdefault((entry.table, address), name)) not in (name, "start"):
                    raise FieldError(f"address {address} is the {owner}'s already.", name, "address")


_SIMULATED = {
    "setpoint": {"address": SETPOINT},
    "output": {"address": OUTPUT},
    "running": {"address": RUNNING},
    "fault": {"address": TRIP},
    "local": {"address": LOCAL},
    "counter": {"address": COUNTER},
    "heartbeat": {"address": HEARTBEAT},
}
NAMED_MAPS = {
    "plant-sim-genset": _SIMULATED | {"start": {"address": RUN}, "stop": {"address": RUN, "value": 0}},
    "plant-sim-inverter": _SIMULATED | {"available": {"address": AVAILABLE}},
    "plant-sim-battery": _SIMULATED | {"soc": {"address": SOC}},
}


def _named(value: object) -> object:
    if isinstance(value, str) and value not in NAMED_MAPS:
        raise FieldError(f"there is no map {value[:60]!r}. Write one out, or name {', '.join(NAMED_MAPS)}.")
    return NAMED_MAPS[value] if isinstance(value, str) else value


MapName = Literal["plant-sim-genset", "plant-sim-inverter", "plant-sim-battery"]
MapOrName = Annotated[RegisterMap, BeforeValidator(_named, json_schema_input_type=RegisterMap | MapName)]
