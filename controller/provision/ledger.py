"""What provisioning remembers of a site from one run to the next."""

from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from broker.topics import Topics
from meritmesh.errors import InputError
from meritmesh.files.scenario_format import TopologyField
from meritmesh.files.text import read_bytes
from meritmesh.limits import MAX_TABLE_BYTES
from meritmesh.model.fields import Model, UnitId

AUTHORITY = "authority"
"""The folder of what no bundle may hold: the ledger, and the key that signs certificates."""
LEDGER = f"{AUTHORITY}/ledger.json"
FOLDERS = (AUTHORITY, "units", "broker", "broker2", "controller", "meter", "forecast", "viewer", "replay")


class Choices(Model):
    """The options, each of which stands until it is given again."""

    site: UnitId
    brokers: tuple[str, ...]
    topology: TopologyField
    meter_topic: str | None = None
    outside: tuple[str, ...] = ()
    shut_out: tuple[str, ...] = ()

    @property
    def demand_topic(self) -> str:
        return self.meter_topic or Topics(self.site).demand


class Ledger(Model):
    format: Literal[1] = 1
    choices: Choices
    folders: dict[str, str]
    """Each unit that has ever had a bundle, and the bundle's name."""
    issued: dict[str, tuple[str, ...]]
    """The serial numbers, in hex, of each user's certificates that have not been revoked."""
    revoked: tuple[str, ...]
    written: dict[str, dict[str, str]]
    """Each file's parts as they were last written, by which a user's edits are told from them."""


def read_ledger(folder: Path) -> Ledger | None:
    path = folder / LEDGER
    if not path.exists():
        for file in (file for name in FOLDERS for file in (folder / name).rglob("*") if file.is_file()):
            raise InputError(
                f"{file} exists, but {path} does not, so nothing is known of it. "
                "If this is a site's folder, put the ledger back. If not, name a new folder."
            )
        return None
    try:
        return Ledger.model_validate_json(read_bytes(path, MAX_TABLE_BYTES))
    except ValidationError:
        raise InputError(
            f"{path} is damaged, or is from a newer meritmesh. Restore it, or provision into a new folder."
        ) from None
