"""The methods by name: ours, those that other packages have installed, and those added in this process."""

from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from dataclasses import is_dataclass
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter

from meritmesh.errors import InputError
from meritmesh.limits import MAX_ID_LENGTH
from meritmesh.methods.contract import Method
from meritmesh.protocol.steps import STEPS

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINT_GROUP = "meritmesh.methods"


class MethodRegistry(MutableMapping[str, Method]):
    """A package is imported only when its method is wanted, so a broken one harms no other method.

    `name in registry` says whether the method can run here. `registry[name]` raises `InputError` with the
    cause for one that is installed and cannot be loaded. No package can take the name of a built-in method.
    """

    def __init__(self, built_in: Mapping[str, Method]) -> None:
        self._built_in = dict(built_in)
        self._ready = dict(built_in)
        self._installed: dict[str, list[EntryPoint]] | None = None
        self._loaded: dict[str, Method | str] = {}
        """What came of each import: the method, or what is wrong with it."""
        self._bodies: tuple[type, ...] | None = None

    def __getitem__(self, name: str) -> Method:
        if name not in self._ready:
            self._ready[name], self._bodies = self._load(name), None
        return self._ready[name]

    def __setitem__(self, name: str, method: Method) -> None:
        self._ready[name], self._bodies = method, None

    def __delitem__(self, name: str) -> None:
        del self._ready[name]
        self._bodies = None

    def __contains__(self, name: object) -> bool:
        try:
            return isinstance(name, str) and self[name] is not None
        except (KeyError, InputError):
            return False

    def __iter__(self) -> Iterator[str]:
        """The names of the methods that can run here. This loads every installed one."""
        self.load_all()
        return iter(self._ready)

    def __len__(self) -> int:
        self.load_all()
        return len(self._ready)

    def check(self, name: str) -> str:
        """The name, if the method can run here. Otherwise an `InputError` says why not."""
        if isinstance(name, str) and name not in self._ready:
            self._installed = None  # Its package may have been installed or mended since the last look.
            self._loaded.pop(name, None)
        if not isinstance(name, str) or not (name in self._ready or name in self._entry_points()):
            names = ", ".join(self._ready | self._entry_points())
            raise InputError(f"unknown method {name!r:.80}. Use {names}.")
        self[name]
        return name

    def is_installed(self, name: str) -> bool:
        """Whether another process would find this very method, as it would not one that was only assigned."""
        try:
            return self[name] is (self._built_in.get(name) or self._load(name))
        except (KeyError, InputError):
            return False

    def load_all(self) -> bool:
        """Load every installed method that can be. Returns whether that brought a new one."""
        return any([name in self for name in self._entry_points() if name not in self._ready])  # noqa: C419

    @property
    def bodies(self) -> tuple[type, ...]:
        """What the methods loaded so far may send."""
        if self._bodies is None:
            bodies = dict.fromkeys(body for method in self._built_in.values() for body in method.bodies)
            for method in self._ready.values():
                # `solve` hands bodies over as they are, so a method that was only assigned may have any.
                fresh = [body for body in method.bodies if body not in bodies]
                if fresh and not _unfit_for_wire(fresh, bodies):
                    bodies |= dict.fromkeys(fresh)
            self._bodies = tuple(bodies)
        return self._bodies

    def _entry_points(self) -> "dict[str, list[EntryPoint]]":
        if self._installed is None:
            from importlib.metadata import entry_points

            self._installed = {}
            for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
                self._installed.setdefault(entry.name, []).append(entry)
        return self._installed

    def _load(self, name: str) -> Method:
        if name not in self._loaded:
            self._loaded[name] = self._import(name, self._entry_points()[name])
        if isinstance(found := self._loaded[name], str):
            raise InputError(f"the method {name} ({self._entry_points()[name][0].value}) {found}.")
        return found

    def _import(self, name: str, entries: "list[EntryPoint]") -> Method | str:
        """The method, or what is wrong with it and what to do."""
        if rivals := [entry.value for entry in entries if entry.value != entries[0].value]:
            return f"shares its name with {rivals[0]}. Uninstall one of the two packages"
        if len(name) > MAX_ID_LENGTH:
            return f"has a name of over {MAX_ID_LENGTH} characters. Shorten it"
        try:
            method = entries[0].load()
        except (Exception, SystemExit) as error:
            return f"cannot be loaded ({type(error).__name__}: {error}). Mend or reinstall its package"
        if not isinstance(method, Method) or not callable(method.run):
            return "is not a Method of a generator function. Point the entry point at `Method(run, bodies)`"
        if not isinstance(method.bodies, tuple | list):
            return "has no tuple of bodies. Write a single one as `bodies=(Body,)`"
        return _unfit_for_wire(method.bodies, self.bodies) or method


def _unfit_for_wire(bodies: Iterable[type], known: Iterable[type]) -> str | None:
    """Why these bodies cannot be sent beside those known, if they cannot."""
    owners = {kind: body for body in (*STEPS, *known) for kind in _kinds(body)}
    for body in bodies:
        name = getattr(body, "__name__", repr(body))
        try:
            kinds = _kinds(body)
            TypeAdapter(body).json_schema()
        except Exception as error:
            cause = str(error).partition("\n")[0].partition(". ")[0]
            return f"cannot send {name} as JSON ({cause}). Give its fields plain types, or Vector"
        if not kinds:
            return f"sends {name}, which is not a dataclass with a field `kind: Literal[...]`. Make it one"
        for kind in kinds:
            if owners.setdefault(kind, body) is not body:
                return f"gives {name} the kind {kind!r}, which {owners[kind].__name__} has. Choose another"
    return None


def _kinds(body: type) -> tuple[Any, ...]:
    hint = get_type_hints(body).get("kind") if isinstance(body, type) and is_dataclass(body) else None
    return get_args(hint) if get_origin(hint) is Literal else ()
