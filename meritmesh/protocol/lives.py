"""Telling a sender's present life from its earlier ones, with no clock to compare."""

EARLIER_LIVES = 8


class Lives:
    """The boot ids heard from one sender. One that was never heard before is the newest."""

    __slots__ = ("_earlier", "_serial", "boot")

    def __init__(self) -> None:
        self.boot: str | None = None
        self._serial = -1
        self._earlier: tuple[str, ...] = ()

    def is_earlier(self, boot: str) -> bool:
        return boot in self._earlier

    def begin(self, boot: str) -> None:
        """Take `boot` for the present life."""
        if self.boot is not None:
            self._earlier = (*(each for each in self._earlier if each != boot), self.boot)[-EARLIER_LIVES:]
        self.boot, self._serial = boot, -1

    def skips(self, serial: int) -> bool:
        """Whether some of the present life's serials before this one have not come."""
        return 0 <= self._serial < serial - 1

    def is_news(self, serial: int) -> bool:
        """Whether `serial` is the highest yet of the present life, which it then becomes."""
        if serial <= self._serial:
            return False
        self._serial = serial
        return True
