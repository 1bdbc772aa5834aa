"""Who may look and who may act.

The token travels in a header and never in a cookie, so another site's page has no credential to ride on.
"""

import os
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import urlsplit

from controller.historian.folder import refusing
from meritmesh.errors import InputError

_TOKEN = re.compile(rb"[!-~]{16,512}")


@dataclass(frozen=True, slots=True)
class Access:
    token: str = field(repr=False)
    on_loopback: bool

    def has_token(self, headers: Mapping[str, str]) -> bool:
        scheme, _, offered = headers.get("authorization", "").partition(" ")
        return scheme.lower() == "bearer" and secrets.compare_digest(offered.encode(), self.token.encode())

    def may_view(self, headers: Mapping[str, str]) -> bool:
        # A site that points its own name at 127.0.0.1 still sends that name as the host.
        local = self.on_loopback and _names_loopback(headers.get("host", ""))
        proxied = "forwarded" in headers or "x-forwarded-for" in headers
        return (local and not proxied) or self.has_token(headers)


def is_from_another_site(headers: Mapping[str, str]) -> bool:
    return "origin" in headers and headers["origin"].partition("://")[2] != headers.get("host")


def load_token(path: Path | None) -> str:
    """The token in the file, or a new one. A missing file is made, for its owner alone to read."""
    fresh = secrets.token_urlsafe(24)
    if path is None:
        return fresh
    with refusing(f"cannot use the token file {path}", "Check its path."):
        if not path.exists():
            with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(f"{fresh}\n")
        with path.open("rb") as stored:
            token = stored.read(1024).strip()
    if not _TOKEN.fullmatch(token):
        raise InputError(
            f"{path}: a token is 16 to 512 ASCII characters with no space. Delete the file to have one made."
        )
    return token.decode()


def _names_loopback(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ip_address(name).is_loopback
    except ValueError:
        return False
