"""What a node's configuration and a controller's have in common: the site, its brokers and its timers."""

import os
from dataclasses import replace
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from broker.address import BrokerAddress
from broker.dialler import tls_context
from meritmesh.errors import FieldError, InputError
from meritmesh.files.document import Document
from meritmesh.files.text import read_text
from meritmesh.model.fields import Model, Seconds, Text, UnitId
from meritmesh.protocol.timing import Timing

MAX_SECRET_BYTES = 65_535
"""MQTT can carry no longer a user name or password."""


def _valid_url(url: str) -> str:
    BrokerAddress.parse(url)
    return url


def _valid_path(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError("a path cannot be empty or hold a control character.")
    return text


FilePath = Annotated[Text, AfterValidator(_valid_path)]
"""A path, which if relative starts at the configuration's folder."""


class BrokerSettings(Model):
    """One broker, and how to sign in to it."""

    url: Annotated[str, AfterValidator(_valid_url), Field(repr=False)]
    """mqtt://host:1883 or mqtts://host:8883."""
    ca_file: FilePath | None = None
    """The authority that signed the broker's certificate. Without it, the system's are trusted."""
    legacy_ca: bool = False
    """Waive Python 3.13's strict X.509 rules for this broker. Signatures, dates and names still count."""
    cert_file: FilePath | None = None
    """The program's own certificate."""
    key_file: FilePath | None = None
    """That certificate's key."""
    username: Text | None = None
    """The user name."""
    username_file: FilePath | None = None
    """A file that holds the user name."""
    username_env: Text | None = None
    """The name of an environment variable that holds the user name."""
    password_file: FilePath | None = None
    """A file whose first line is the password."""
    password_env: Text | None = None
    """The name of an environment variable that holds the password."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for secret in ("username", "password"):
            given = [key for key, value in self if key.startswith(secret) and value is not None]
            if len(given) > 1:
                raise FieldError(f"both {given[0]} and {given[1]} are given. Keep one.", given[1])
        return self

    def address(self, folder: Path) -> BrokerAddress:
        """Read the secrets, and make sure that the certificates can be used."""
        bare = BrokerAddress.parse(self.url)
        address = replace(
            bare,
            ca_file=folder / self.ca_file if self.ca_file else None,
            cert_file=folder / self.cert_file if self.cert_file else None,
            key_file=folder / self.key_file if self.key_file else None,
            username=self.username or self._secret("username", folder) or bare.username,
            password=self._secret("password", folder) or bare.password,
            legacy_ca=self.legacy_ca or bare.legacy_ca,
        )
        if address.tls:
            tls_context(address)
        return address

    def doubts(self, address: BrokerAddress, folder: Path) -> list[str]:
        """What is less secure than it should be."""
        secrets = (folder / name for name in (self.key_file, self.password_file) if name)
        doubts = [
            f"Every user of this computer can read {path}. Run chmod 600 on it."
            for path in secrets
            if path.stat().st_mode & 0o004
        ]
        if address.password and not address.tls and not is_loopback(address.host):
            doubts.append(f"The password for {address} crosses the network unencrypted. Use mqtts://.")
        return doubts

    def _secret(self, kind: str, folder: Path) -> str | None:
        # The variable is not named in errors, in case the secret itself was written in its place.
        if (variable := getattr(self, f"{kind}_env")) is not None:
            secret, source = os.environ.get(variable, ""), f"the environment variable that {kind}_env names"
        elif (file := getattr(self, f"{kind}_file")) is not None:
            secret, source = read_text(folder / file, MAX_SECRET_BYTES).partition("\n")[0], str(folder / file)
        else:
            return None
        if not secret or not secret.isprintable() or len(secret.encode()) > MAX_SECRET_BYTES:
            raise FieldError(f"{source} is unset, empty or not text. Put the {kind} in it.")
        return secret


Brokers = Annotated[tuple[BrokerSettings, ...], Field(min_length=1, max_length=2)]


class Timers(Model):
    """The protocol's timers, which must be the same on every node and on the controller."""

    heartbeat: Seconds = Timing().heartbeat_s
    """A node counts as gone after three of these."""
    retry: Seconds = Timing().retry_s
    """An unanswered message is sent again after this long. Make it longer than a round trip."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0.05 <= self.heartbeat <= 600:
            raise FieldError("the heartbeat must be from 50ms to 10m.", "heartbeat")
        if not 0.001 <= self.retry <= self.heartbeat:
            raise FieldError("retry must be from 1ms to the heartbeat.", "retry")
        return self

    @property
    def timing(self) -> Timing:
        return Timing(self.heartbeat, self.retry)


class Membership(Model):
    """The keys that make a program a member of a site."""

    format: Literal[1] = 1
    """The version of this file format."""
    site: UnitId
    """The name in the site's topics."""
    brokers: Brokers
    """One, or two to survive the loss of either."""
    timers: Timers = Timers()
    """The protocol's timers."""


def read_brokers(
    brokers: Brokers, document: Document, *path: str
) -> tuple[tuple[BrokerAddress, ...], tuple[str, ...]]:
    """The addresses of the brokers that stand at `path` in a document, and doubts about their security."""
    folder = document.path.parent.absolute()
    addresses: list[BrokerAddress] = []
    doubts: list[str] = []
    for index, settings in enumerate(brokers):
        try:
            address = settings.address(folder)
        except InputError as error:
            raise document.error(str(error), *path, index) from None
        if str(address) in map(str, addresses):
            raise document.error(f"the broker {address} is given twice. Keep one.", *path, index)
        addresses.append(address)
        doubts += settings.doubts(address, folder)
    return tuple(addresses), tuple(dict.fromkeys(doubts))


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False
