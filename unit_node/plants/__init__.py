"""Plant drivers, and the supervisor that runs one beside a node. docs/plants.md tells how to add a driver."""

from meritmesh.model.plant import Measurement, Ramp
from unit_node.plants.driver import Driver, DriverSettings, PlantError, Startable
from unit_node.plants.registry import PlantSettings
from unit_node.plants.simulated import SimulatedSettings
from unit_node.plants.supervisor import Supervisor

__all__ = [
    "Driver",
    "DriverSettings",
    "Measurement",
    "PlantError",
    "PlantSettings",
    "Ramp",
    "SimulatedSettings",
    "Startable",
    "Supervisor",
]
