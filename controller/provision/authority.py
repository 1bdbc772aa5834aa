"""A site's own certificate authority."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path
from typing import Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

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


def new_key() -> Key:
    return ec.generate_private_key(ec.SECP256R1())


def pem(item: Key | x509.Certificate | x509.CertificateRevocationList) -> str:
    if isinstance(item, Key):
        return item.private_bytes(
            _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        ).decode()
    return item.public_bytes(_PEM).decode()


def read_key(path: Path) -> Key:
    try:
        key = serialization.load_pem_private_key(read_bytes(path, MAX_PEM_BYTES), None)
    except InputError:
        raise
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, Key):
        raise InputError(f"{path} is not a key that meritmesh made. Restore it, or move it away.")
    return key


def read_certificate(path: Path) -> x509.Certificate | None:
    """None if it is missing or damaged."""
    try:
        return x509.load_pem_x509_certificate(read_bytes(path, MAX_PEM_BYTES))
    except ValueError:
        return None


def serial(certificate: x509.Certificate) -> str:
    return f"{certificate.serial_number:x}"


@dataclass(frozen=True, slots=True)
class Authority:
    key: Key
    certificate: x509.Certificate

    @classmethod
    def found(cls, now: datetime) -> Self:
        key = new_key()
        mark = x509.SubjectKeyIdentifier.from_public_key(key.public_key()).digest.hex()[:8]
        name = _name(f"meritmesh authority {mark}")
        builder = _builder(name, name, key, now, AUTHORITY_LIFE, is_authority=True)
        return cls(key, builder.sign(key, hashes.SHA256()))

    def issue(self, user: str, key: Key, hosts: Sequence[str], now: datetime) -> x509.Certificate:
        """With `hosts` a broker's, and else a client's. Neither can pass for the other."""
        purpose = ExtendedKeyUsageOID.SERVER_AUTH if hosts else ExtendedKeyUsageOID.CLIENT_AUTH
        builder = (
            _builder(_name(user), self.certificate.subject, key, now, CERTIFICATE_LIFE, is_authority=False)
            .add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
            .add_extension(self._identifier(), critical=False)
        )
        if hosts:
            builder = builder.add_extension(_alternative_names(hosts), critical=False)
        return builder.sign(self.key, hashes.SHA256())

    def stands_by(self, certificate: x509.Certificate, key: Key, hosts: Sequence[str], now: datetime) -> bool:
        """Whether a certificate is still as `issue` would make it, and has time left."""
        names = [
            each.value
            for each in certificate.extensions
            if isinstance(each.value, x509.SubjectAlternativeName)
        ]
        return (
            certificate.issuer == self.certificate.subject
            and certificate.public_key() == key.public_key()
            and certificate.not_valid_before_utc <= now <= certificate.not_valid_after_utc - RENEW_WITHIN
            and names == ([_alternative_names(hosts)] if hosts else [])
        )

    def revocation_list(self, serials: Iterable[str]) -> x509.CertificateRevocationList:
        """It lasts as long as the authority, since a broker whose list has run out refuses everyone."""
        start = self.certificate.not_valid_before_utc
        builder = (
            x509.CertificateRevocationListBuilder()
            .issuer_name(self.certificate.subject)
            .last_update(start)
            .next_update(self.certificate.not_valid_after_utc)
            .add_extension(self._identifier(), critical=False)
        )
        for number in serials:
            entry = x509.RevokedCertificateBuilder(int(number, 16), start)
            builder = builder.add_revoked_certificate(entry.build())
        return builder.sign(self.key, hashes.SHA256())

    def has_listed(self, path: Path, serials: Iterable[str]) -> bool:
        """Whether the file is our revocation list, with just these certificates."""
        try:
            listed = x509.load_pem_x509_crl(read_bytes(path, 100 * MAX_PEM_BYTES))
        except ValueError:
            return False
        numbers = {f"{entry.serial_number:x}" for entry in listed}
        return listed.is_signature_valid(self.key.public_key()) and numbers == set(serials)

    def _identifier(self) -> x509.AuthorityKeyIdentifier:
        return x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())


def _builder(
    subject: x509.Name, issuer: x509.Name, key: Key, now: datetime, life: timedelta, *, is_authority: bool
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
        .not_valid_after(now.astimezone(UTC) + life)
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
