"""The control room: the historian and the HMI, as one listener to the control loop."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from controller.historian.recorder import Historian
from meritmesh.control.commands import Controls
from meritmesh.control.records import Dispatch, Listener, Record, RunInfo
from meritmesh.model.fields import Model, Positive


class ControlRoomSettings(Model):
    out: Path | None = None
    """The folder to record in. Without it, nothing is recorded."""
    hmi: str | None = None
    """Where to serve the HMI, as host:port. Port 0 picks a free one. Without it, there is no HMI."""
    token_file: Path | None = None
    """The file with the operator's token, made if it is missing. Without it, each start has a new token."""
    retention_days: Positive | None = None
    """How long records are kept. Without it, for ever."""
    resume: bool = False
    """Add to the record that `out` holds, as a site does across restarts."""


@dataclass(frozen=True, slots=True)
class ControlRoom:
    listeners: tuple[Listener, ...]
    """The historian comes first, so that the HMI shows nothing that a kill could lose."""
    url: str | None
    """The operator's link. Its fragment is the token, so print it and do not log it.

    None without an HMI, or while a site waits for the HMI's address.
    """
    last_dispatch: Dispatch | None
    """The last dispatch of the record that was resumed."""

    def notify(self, record: Record) -> None:
        for listener in self.listeners:
            listener.notify(record)


@contextmanager
def open_control_room(
    settings: ControlRoomSettings, info: RunInfo, controls: Controls
) -> Iterator[ControlRoom]:
    """Start what the settings ask for. Raises `InputError` if the folder or a replay's address is taken."""
    with ExitStack() as stack:
        listeners: list[Listener] = []
        url = last_dispatch = None
        if settings.hmi is not None:
            from controller.hmi.server import serve_hmi

            board, url = stack.enter_context(serve_hmi(settings.hmi, settings.token_file, info, controls))
            listeners.append(board)
        if settings.out is not None:
            historian = Historian(
                settings.out,
                info,
                controls.post,
                resume=settings.resume,
                retention_days=settings.retention_days,
            )
            stack.push(lambda failure, *_: historian.close(failed=failure is not None))
            listeners.insert(0, historian)
            last_dispatch = historian.last_dispatch
        yield ControlRoom(tuple(listeners), url, last_dispatch)
