"""Each bundle's key and certificate. A key is never replaced, unless its certificate has been revoked."""

from collections.abc import Collection, Sequence
from datetime import datetime

from controller.provision.authority import Authority, new_key, pem, read_certificate, read_key, serial
from controller.provision.ledger import AUTHORITY, Ledger
from controller.provision.output import Output
from meritmesh.errors import InputError

_KEY, _CERTIFICATE = f"{AUTHORITY}/ca.key", f"{AUTHORITY}/ca.crt"


class Credentials:
    def __init__(self, output: Output, ledger: Ledger | None, now: datetime) -> None:
        self._output, self._now = output, now
        self.issued = dict(ledger.issued) if ledger else {}
        self.revoked = list(ledger.revoked) if ledger else []
        self._authority = self._open_authority(is_new=ledger is None)

    def keep_only(self, users: Collection[str]) -> None:
        """Revoke every certificate of every other user."""
        for user in [user for user in self.issued if user not in users]:
            self.revoked += self.issued.pop(user)

    def grant(self, bundle: str, user: str, hosts: Sequence[str] = ()) -> None:
        """With `hosts` the bundle is a broker's, which also gets the list of revoked certificates."""
        output, authority = self._output, self._authority
        stem = f"{bundle}/{'broker' if hosts else 'client'}"
        certificate = read_certificate(output.folder / f"{stem}.crt")
        if certificate and serial(certificate) in self.revoked and output.has(f"{stem}.key"):
            output.move(f"{stem}.key", f"{AUTHORITY}/revoked/{serial(certificate)}.key")
        if output.has(f"{stem}.key"):
            key = read_key(output.folder / f"{stem}.key")
        else:
            output.put(f"{stem}.key", pem(key := new_key()))
        if certificate is None or not authority.stands_by(certificate, key, hosts, self._now):
            certificate = authority.issue(user, key, hosts, self._now)
            output.put(f"{stem}.crt", pem(certificate))
        self.issued[user] = tuple(dict.fromkeys([*self.issued.get(user, ()), serial(certificate)]))
        output.put(f"{bundle}/ca.crt", pem(authority.certificate))
        if hosts and not authority.has_listed(output.folder / bundle / "ca.crl", self.revoked):
            output.put(f"{bundle}/ca.crl", pem(authority.revocation_list(self.revoked)))

    def _open_authority(self, *, is_new: bool) -> Authority:
        output = self._output
        if is_new:
            authority = Authority.found(self._now)
            output.put(_CERTIFICATE, pem(authority.certificate))
            output.put(_KEY, pem(authority.key))
            return authority
        certificate = read_certificate(output.folder / _CERTIFICATE)
        key = read_key(output.folder / _KEY) if output.has(_KEY) else None
        if certificate is None or key is None or certificate.public_key() != key.public_key():
            raise InputError(
                f"{output.folder / AUTHORITY} has lost its ca.key or ca.crt. Put them back, "
                "or provision into a new folder and replace every bundle."
            )
        return Authority(key, certificate)
