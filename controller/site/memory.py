"""What a restarted controller needs besides its record's last dispatch."""

from pathlib import Path
from typing import Generic, Literal, TypeVar

from pydantic import Field, ValidationError

from controller.historian.folder import replacing
from meritmesh.model.fields import Megawatts, Model, NonNegative
from meritmesh.protocol.messages import ModeOrder
from unit_node.service import log

FILE = "resume.json"

Kept = TypeVar("Kept", bound=Model)


class ProfilePosition(Model):
    """How far a load had come."""

    digest: str
    """Of the load, as another one starts from its beginning."""
    at_s: NonNegative
    time: float
    """Unix time."""


class Memory(Model):
    format: Literal[1] = 1
    never_heard: tuple[str, ...] = ()
    """The units whose outputs in the last dispatch were assumed."""
    operator_mw: Megawatts | None = None
    """A demand that the operator has set and not released."""
    place: ProfilePosition | None = None
    metered_time: float | None = None
    """When the meter's last good reading came, in Unix time."""
    modes: dict[str, ModeOrder] = Field(default_factory=dict)
    run_times: dict[str, tuple[bool, float | None]] = Field(default_factory=dict)
    """Whether each unit that starts and stops is on, and since what Unix time."""


class KeptFile(Generic[Kept]):
    """Neither a damaged file nor a full disk stops a site. `loss` tells what is lost with the file."""

    def __init__(self, path: Path, empty: Kept, loss: str) -> None:
        self.path, self.kept = path, empty
        self._failing = False
        try:
            self.kept = empty.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            pass
        except (OSError, ValidationError):
            log.warning("%s cannot be read. %s", path, loss)

    def keep(self, memory: Kept) -> None:
        if memory == self.kept:
            return
        try:
            with replacing(self.path) as file:
                file.write(memory.model_dump_json())
        except OSError as error:
            if not self._failing:
                log.warning("Cannot write %s: %s. A restart would lose its place.", self.path, error.strerror)
            self._failing = True
        else:
            self.kept, self._failing = memory, False


class MemoryFile(KeptFile[Memory]):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder / FILE, Memory(), "A load starts afresh, and a demand set by hand is lost.")
