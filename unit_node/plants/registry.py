"""Choosing a driver by the `driver:` key: one of ours, or one that another package has installed."""

from importlib.metadata import entry_points
from inspect import isabstract
from typing import Annotated, get_args

from pydantic import SerializeAsAny, WrapValidator

from meritmesh.errors import FieldError
from unit_node.plants.driver import DriverSettings
from unit_node.plants.gpio import GpioSettings
from unit_node.plants.modbus import ModbusRtuSettings, ModbusTcpSettings
from unit_node.plants.simulated import SimulatedSettings
from unit_node.plants.sunspec import SunSpecSettings

ENTRY_POINT_GROUP = "meritmesh.plants"
BuiltIn = SimulatedSettings | ModbusTcpSettings | ModbusRtuSettings | SunSpecSettings | GpioSettings
BUILT_IN: dict[str, type[DriverSettings]] = {
    settings.model_fields["driver"].default: settings for settings in get_args(BuiltIn)
}


def _choose(value: object, _union: object) -> DriverSettings:
    if isinstance(value, DriverSettings):
        return value
    if not isinstance(value, dict) or not isinstance(name := value.get("driver"), str):
        raise FieldError(f"name a driver, as in `driver: simulated`. The drivers are {_names()}.")
    if name in BUILT_IN:
        return BUILT_IN[name].model_validate(value)
    settings = _installed(name)
    keys = [field.alias or key for key, field in settings.model_fields.items()]
    for key in value:  # A file's reader knows the keys of the built-in drivers alone.
        if key not in keys:
            raise FieldError(f"unknown key {key!r}. The driver {name} takes {', '.join(keys)}.", key)
    return settings.model_validate(value)


def _installed(name: str) -> type[DriverSettings]:
    entry = next(iter(entry_points(group=ENTRY_POINT_GROUP, name=name)), None)
    if entry is None:
        raise FieldError(f"there is no driver {name[:60]!r}. The drivers are {_names()}.", "driver")
    try:
        settings = entry.load()
    except (Exception, SystemExit) as error:
        fault = f"cannot be loaded ({type(error).__name__}: {error})"
    else:
        if isinstance(settings, type) and issubclass(settings, DriverSettings) and not isabstract(settings):
            return settings
        fault = "is not a subclass of DriverSettings with an `open` method"
    raise FieldError(f"the driver {name} ({entry.value}) {fault}. Mend or reinstall its package.", "driver")


def _names() -> str:
    return ", ".join(sorted({*BUILT_IN, *entry_points(group=ENTRY_POINT_GROUP).names}))


PlantSettings = Annotated[BuiltIn | DriverSettings, WrapValidator(_choose), SerializeAsAny()]
"""The type of a configuration's `plant:` field."""
