"""A site's own certificate authority, and the keys and certificates that it gives to the bundles.

A key is never replaced, unless its certificate has been revoked.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from controller.provision.choices import AUTHORITY, Ledger
from controller.provision.output import Output
from meritmesh.errors import InputError
from meritmesh.files.text import read_bytes

AUTHORITY_LIFE = timedelta(days=30 * 365)
CERTIFICATE_LIFE = timedelta(days=10 * 365)
RENEW_WITHIN = timedelta(days=365)
CLOCK_SLACK = timedelta(days=2)
"""A certificate starts this long ago, for a computer whose clock is a little behind."""
MAX_PEM_BYTES = 1_000_000

Key = ec.EllipticCurvePrivateKey
_PEM = serialization.Encoding.PEM
_KEY, _CERTIFICATE = f"{AUTHORITY}/ca.key", f"{AUTHORITY}/ca.crt"


def _pem(item: x509.Certificate | x509.CertificateRevocationList) -> str:
    return item.public_bytes(_PEM).decode()


def read_certificate(path: Path) -> x509.Certificate | None:
    """None if it is missing or damaged."""
    try:
        return x509.load_pem_x509_certificate(read_bytes(path, MAX_PEM_BYTES))
    except ValueError:
        return None


def _serial(certificate: x509.Certificate | x509.RevokedCertificate) -> str:
    return f"{certificate.serial_number:x}"


class Authority:
    """It is founded with the site, which then has no ledger."""

    def __init__(self, output: Output, ledger: Ledger | None, now: datetime) -> None:
        self._output, self._now = output, now
        self.issued = dict(ledger.issued) if ledger else {}
        self.revoked = list(ledger.revoked) if ledger else []
        self._key = key = self._key_in(_KEY)
        self._identifier = x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key())
        certificate = read_certificate(output.folder / _CERTIFICATE)
        if ledger is None:
            mark = x509.SubjectKeyIdentifier.from_public_key(key.public_key()).digest.hex()[:8]
            name = _name(f"meritmesh authority {mark}")
            certificate = _builder(name, name, key, now, is_authority=True).sign(key, hashes.SHA256())
            output.put(_CERTIFICATE, _pem(certificate))
        if certificate is None or certificate.public_key() != key.public_key():
            raise InputError(
                f"{output.folder / AUTHORITY} has lost its ca.key or ca.crt. Put them back, "
                "or provision into a new folder and replace every bundle."
            )
        self._certificate = certificate

    def keep_only(self, users: Collection[str]) -> None:
        """Revoke every certificate of every other user."""
        for user in [user for user in self.issued if user not in users]:
            self.revoked += self.issued.pop(user)

    def grant(self, bundle: str, user: str, hosts: Sequence[str] = ()) -> None:
        """With `hosts` the bundle is a broker's, which also gets the list of revoked certificates."""
        output, stem = self._output, f"{bundle}/{'broker' if hosts else 'client'}"
        certificate = read_certificate(output.folder / f"{stem}.crt")
        if certificate and _serial(certificate) in self.revoked and output.has(f"{stem}.key"):
            output.move(f"{stem}.key", f"{AUTHORITY}/revoked/{_serial(certificate)}.key")
        key = self._key_in(f"{stem}.key")
        if certificate is None or not self._stands_by(certificate, key, hosts):
            certificate = self._issue(user, key, hosts)
            output.put(f"{stem}.crt", _pem(certificate))
        self.issued[user] = tuple(dict.fromkeys([*self.issued.get(user, ()), _serial(certificate)]))
        output.put(f"{bundle}/ca.crt", _pem(self._certificate))
        if hosts and not self._has_listed(output.folder / bundle / "ca.crl"):
            output.put(f"{bundle}/ca.crl", _pem(self._revocation_list()))

    def _key_in(self, name: str) -> Key:
        """The key in this file, or a new one if there is no such file."""
        if not self._output.has(name):
            new = ec.generate_private_key(ec.SECP256R1())
            written = new.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
            self._output.put(name, written.decode())
            return new
        path = self._output.folder / name
        stored = read_bytes(path, MAX_PEM_BYTES)
        with suppress(ValueError, TypeError):
            if isinstance(key := serialization.load_pem_private_key(stored, None), Key):
                return key
        raise InputError(f"{path} is not a key that meritmesh made. Restore it, or move it away.")

    def _issue(self, user: str, key: Key, hosts: Sequence[str]) -> x509.Certificate:
        """With `hosts` a broker's, and else a client's. Neither can pass for the other."""
        purpose = ExtendedKeyUsageOID.SERVER_AUTH if hosts else ExtendedKeyUsageOID.CLIENT_AUTH
        builder = (
            _builder(_name(user), self._certificate.subject, key, self._now, is_authority=False)
            .add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
            .add_extension(self._identifier, critical=False)
        )
        if hosts:
            builder = builder.add_extension(_alternative_names(hosts), critical=False)
        return builder.sign(self._key, hashes.SHA256())

    def _stands_by(self, certificate: x509.Certificate, key: Key, hosts: Sequence[str]) -> bool:
        """Whether a certificate is still as `_issue` would make it, and has time left."""
        extensions = (each.value for each in certificate.extensions)
        names = [each for each in extensions if isinstance(each, x509.SubjectAlternativeName)]
        renew_at = certificate.not_valid_after_utc - RENEW_WITHIN
        return (
            certificate.issuer == self._certificate.subject
            and certificate.public_key() == key.public_key()
            and certificate.not_valid_before_utc <= self._now <= renew_at
            and names == ([_alternative_names(hosts)] if hosts else [])
        )

    def _revocation_list(self) -> x509.CertificateRevocationList:
        """It lasts as long as the authority, since a broker whose list has run out refuses everyone."""
        start, end = self._certificate.not_valid_before_utc, self._certificate.not_valid_after_utc
        builder = x509.CertificateRevocationListBuilder(self._certificate.subject, start, end)
        for number in self.revoked:
            entry = x509.RevokedCertificateBuilder(int(number, 16), start)
            builder = builder.add_revoked_certificate(entry.build())
        return builder.add_extension(self._identifier, critical=False).sign(self._key, hashes.SHA256())

    def _has_listed(self, path: Path) -> bool:
        """Whether the file is our revocation list, with just the certificates that are revoked."""
        try:
            listed = x509.load_pem_x509_crl(read_bytes(path, 100 * MAX_PEM_BYTES))
        except ValueError:
            return False
        numbers = set(map(_serial, listed))
        return listed.is_signature_valid(self._key.public_key()) and numbers == set(self.revoked)


def _builder(
    subject: x509.Name, issuer: x509.Name, key: Key, now: datetime, *, is_authority: bool
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now.astimezone(UTC) - CLOCK_SLACK)
        .not_valid_after(now.astimezone(UTC) + (AUTHORITY_LIFE if is_authority else CERTIFICATE_LIFE))
        .add_extension(x509.BasicConstraints(is_authority, 0 if is_authority else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _alternative_names(hosts: Sequence[str]) -> x509.SubjectAlternativeName:
    names: list[x509.GeneralName] = []
    for host in hosts:
        try:
            names.append(x509.IPAddress(ip_address(host.partition("%")[0])))
        except ValueError:
            names.append(x509.DNSName(host.encode("idna").decode()))
    return x509.SubjectAlternativeName(names)
