"""A site's folder. Changes are gathered first, so that a refusal leaves it as it was."""

import os
import pwd
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from controller.provision.drafts import Draft
from meritmesh.files.text import read_text
from meritmesh.limits import MAX_TABLE_BYTES

BROKER_USER = "mosquitto"
BROKER_SECRETS = ("broker.key", "acl")


class Output:
    """Names are relative to the folder. Files are for their owner alone, but for what Mosquitto must read."""

    def __init__(self, folder: Path, written: Mapping[str, Mapping[str, str]]) -> None:
        self.folder = folder
        self.written = {name: dict(parts) for name, parts in written.items()}
        self.changes: dict[str, str] = {}
        self._moves: dict[str, str] = {}

    def has(self, name: str) -> bool:
        return name not in self._moves and (self.folder / name).exists()

    def put(self, name: str, text: str) -> None:
        if not self.has(name) or (self.folder / name).read_bytes() != text.encode():
            self.changes[name] = text

    def merge(self, name: str, draft: Draft) -> None:
        path = self.folder / name
        present = read_text(path, MAX_TABLE_BYTES) if self.has(name) else None
        text = draft.text() if present is None else draft.merged(present, self.written.get(name, {}), path)
        if text != present:
            self.changes[name] = text
        self.written[name] = draft.record()

    def move(self, name: str, to: str) -> None:
        self._moves[name] = to

    def commit(self) -> None:
        """In the order given. Each file is replaced whole."""
        self.folder.mkdir(parents=True, exist_ok=True)
        for name, to in self._moves.items():
            self._make_room(to)
            shutil.move(self.folder / name, self.folder / to)
        for name, text in self.changes.items():
            self._make_room(name)
            self._write(self.folder / name, text, for_broker=name.startswith("broker"))

    def _make_room(self, name: str) -> None:
        for parent in reversed(Path(name).parents[:-1]):
            (self.folder / parent).mkdir(exist_ok=True, mode=0o700)
        # Started as root, Mosquitto becomes another user before it reads its files.
        if name.startswith("broker"):
            (self.folder / name).parent.chmod(0o755)

    def _write(self, path: Path, text: str, *, for_broker: bool) -> None:
        descriptor, partial = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
        try:
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                file.write(text)
                if path.exists():
                    before = path.stat()
                    os.fchmod(descriptor, before.st_mode & 0o777)
                    with suppress(PermissionError):
                        os.fchown(descriptor, before.st_uid, before.st_gid)
                elif for_broker and path.name not in BROKER_SECRETS:
                    os.fchmod(descriptor, 0o644)
                elif for_broker and os.geteuid() == 0:
                    with suppress(KeyError):
                        user = pwd.getpwnam(BROKER_USER)
                        os.fchown(descriptor, user.pw_uid, user.pw_gid)
            Path(partial).replace(path)
        finally:
            Path(partial).unlink(missing_ok=True)
