"""The errors that meritmesh raises on purpose. Each message can be shown to a user as it is."""


class MeritmeshError(Exception):
    """The base of every error that meritmesh raises on purpose."""


class InputError(MeritmeshError, ValueError):
    """A file, an option or an argument is wrong. The message says where, what, and what to do."""

    exit_code = 2


class UnreachableError(MeritmeshError):
    """A broker or a plant cannot be reached."""

    exit_code = 3


class PeerError(MeritmeshError, ValueError):
    """Another party sent something that the protocol does not allow."""


class FieldError(InputError):
    """A model's check failed at `path` below that model, which lets a reader name the line."""

    def __init__(self, message: str, *path: str | int) -> None:
        super().__init__(message)
        self.path = path
