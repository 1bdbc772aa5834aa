"""Files that provisioning writes and people then edit. Writing one again changes only what has to change."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from meritmesh.errors import InputError


@dataclass(frozen=True, slots=True)
class Draft:
    """A new file is `head`, the `parts` and `tail`. After that, head and tail are the user's."""

    parts: Mapping[str, str]
    """Runs of whole lines, by name."""
    head: str = ""
    tail: str = ""

    def text(self) -> str:
        return "".join([self.head, *self.parts.values(), self.tail])

    def record(self) -> dict[str, str]:
        """What the ledger keeps, and gives back to `merged` as `written`."""
        return dict(self.parts)

    def merged(self, present: str, written: Mapping[str, str], path: Path) -> str:
        """The `present` text, with each part that differs from how it was `written` brought up to date."""
        text = f"\n{present}" if present.endswith("\n") else f"\n{present}\n"
        changed = False
        for name in {**written, **self.parts}:
            old, new = written.get(name, ""), self.parts.get(name, "")
            if old == new:
                continue
            has_old, has_new = (bool(part) and f"\n{part}" in text for part in (old, new))
            if has_new and (not has_old or old in new):
                continue  # The user, or a run that was cut short, has made this change.
            if has_old:
                text = text.replace(f"\n{old}", f"\n{new}", 1)
            elif not old:
                text += new
            elif new or f"\n{old.partition(chr(10))[0]}\n" in text:
                raise edited(path, name)
            changed = True
        return text[1:] if changed else present


def edited(path: Path, name: str) -> InputError:
    return InputError(
        f"{path}: `{name}` has to change, and has been edited. Nothing was written. "
        "Move the file away, provision again, and repeat your edits in the new one."
    )
