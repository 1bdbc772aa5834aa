"""Where a broker is, and how to sign in to it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from meritmesh.errors import InputError

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
LEGACY_CA_QUERY = "legacy_ca=true"


@dataclass(frozen=True, slots=True)
class BrokerAddress:
    """A broker and the credentials for it. `str()` is its URL, without the credentials."""

    host: str
    port: int = 1883
    tls: bool = False
    ca_file: Path | None = None
    """The authority that signed the broker's certificate. Without it, the system's are trusted."""
    cert_file: Path | None = None
    key_file: Path | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    legacy_ca: bool = False
    """Accept certificates that lack extensions which RFC 5280 asks for, as Python did before 3.13."""

    def __post_init__(self) -> None:
        if not _is_host(self.host):
            raise InputError(f"{self.host!r} is not a host name or an IP address. Check the broker's URL.")
        if not 0 < self.port < 65536:
            raise InputError(f"broker {self}: the port must be from 1 to 65535.")
        if not self.tls and (self.ca_file or self.cert_file or self.key_file or self.legacy_ca):
            raise InputError(f"broker {self}: certificates need TLS. Start the URL with mqtts://.")
        if self.key_file and not self.cert_file:
            raise InputError(f"broker {self}: a key is given without its certificate. Give both.")
        if self.password is not None and not self.username:
            raise InputError(f"broker {self}: a password is given without a user name. Give both.")

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        """Read `mqtt[s]://[user[:password]@]host[:port][?legacy_ca=true]`.

        Add files with `dataclasses.replace`.
        """

        def refusal(cause: str) -> InputError:
            shown = re.sub(r"(?s)^(\w+://)?.*@", r"\1***@", url).partition("?")[0]
            return InputError(
                f"broker {shown!r}: {cause}. Write it as mqtt://host:1883 or mqtts://host:8883."
            )

        # urlsplit's own errors quote the text, which may hold a password.
        try:
            parts = urlsplit(url.strip())
        except ValueError:
            raise refusal("this is not a URL") from None
        if parts.scheme not in DEFAULT_PORTS:
            raise refusal("the URL does not start with mqtt:// or mqtts://")
        if parts.path.strip("/") or parts.query not in ("", LEGACY_CA_QUERY) or parts.fragment:
            raise refusal("nothing may follow the port (in a password, write / ? # as %2F %3F %23)")
        if not parts.hostname:
            raise refusal("the host is missing")
        try:
            port = parts.port
        except ValueError:
            raise refusal("the port is not a number from 1 to 65535") from None
        return cls(
            parts.hostname,
            DEFAULT_PORTS[parts.scheme] if port is None else port,
            tls=parts.scheme == "mqtts",
            username=unquote(parts.username) if parts.username else None,
            password=unquote(parts.password) if parts.password else None,
            legacy_ca=parts.query == LEGACY_CA_QUERY,
        )


def _is_host(host: str) -> bool:
    try:
        return re.fullmatch(rb"[\w.:%-]+", host.encode("idna")) is not None
    except UnicodeError:
        return False
