"""Why a connection failed, in words that tell an operator where to look."""

import socket
import ssl
from datetime import UTC, datetime

from broker.address import LEGACY_CA_QUERY, BrokerAddress

# OpenSSL's X509_V_ERR codes, for what we find wrong with the broker's certificate.
NOT_YET_VALID, EXPIRED = 9, 10
UNKNOWN_AUTHORITY = {2, 7, 18, 19, 20, 21}
WRONG_HOST = {62, 64}
NOT_STRICT = {78, *range(80, 94)}
"""Faults of form, such as a missing extension. They count only under VERIFY_X509_STRICT."""

# The broker's TLS alerts, for what it finds wrong with ours.
ALERTS = {
    "CERTIFICATE_REQUIRED": "the broker asks for a client certificate. Give a certificate and its key",
    "UNKNOWN_CA": "the broker does not know the CA that signed our certificate. Use one of this site's",
    "CERTIFICATE_EXPIRED": "the broker says that our certificate has expired. Check its clock, or renew",
    "CERTIFICATE_REVOKED": "the broker says that our certificate is revoked. Provision a new one",
    "BAD_CERTIFICATE": "the broker refuses our certificate, which may be not yet valid. Check its clock",
    "DECRYPT_ERROR": "the broker cannot verify our certificate. Use one of this site's",
    "WRONG_VERSION_NUMBER": "this port does not speak TLS. Check the port, or use mqtt://",
}

HANG_UPS = (ConnectionError, ssl.SSLEOFError, ssl.SSLZeroReturnError)
CLOSED = "the broker closed the connection. It has stopped, or another client took this id"
KEEPS_CLOSING = (
    "the broker keeps closing the connection soon after it is made. A hosted broker does that to a client "
    "that sends too many or too large messages, or on a topic that is denied. Check its limits and its "
    "access rules, and that no other client has this id"
)


def explain(error: OSError, address: BrokerAddress) -> str:
    """The cause of a socket's error. A hang-up is taken to have come before we had signed in."""
    if isinstance(error, socket.gaierror):
        return f"the name {address.host} was not found. Check its spelling and this computer's DNS"
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused. Check that the broker runs and listens on this port"
    if isinstance(error, ssl.SSLCertVerificationError):
        return _distrust(error, address)
    if isinstance(error, HANG_UPS):
        advice = "it speaks TLS and accepts our certificate" if address.tls else "it does not need mqtts://"
        return f"the broker closed the connection before we had signed in. Check that {advice}"
    if isinstance(error, ssl.SSLError):
        reason = str(error.reason)
        return next((text for alert, text in ALERTS.items() if alert in reason), f"TLS failed: {reason}")
    return (error.strerror or str(error)).lower()


def explain_refusal(reason: str, address: BrokerAddress) -> str:
    """The cause of a refused sign-in, from paho's name for the broker's answer."""
    if reason not in ("Not authorized", "Bad user name or password"):
        return f"the broker refused to sign us in: {reason.lower()}"
    # Mosquitto gives the same answer to a bad password as to a user without access.
    if address.username:
        return f"not authorised: a bad user name or password, or no access for the user {address.username!r}"
    if address.cert_file:
        return "not authorised: the broker gives our certificate no access, or wants a password too"
    return "not authorised: the broker wants a user name and password"


def explain_closed_subscription(filters: int) -> str:
    return (
        f"the broker signed us in, and closed the connection when we subscribed to {filters:,} topic "
        f"filter{'s' * (filters != 1)}. Check its limit on a client's subscriptions, and its access rules"
    )


def _distrust(error: ssl.SSLCertVerificationError, address: BrokerAddress) -> str:
    clock = f"Check this computer's clock, which says {datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    if error.verify_code == EXPIRED:
        return f"the broker's certificate has expired. {clock}, or renew the certificate"
    if error.verify_code == NOT_YET_VALID:
        return f"the broker's certificate is not yet valid. {clock}"
    if error.verify_code in UNKNOWN_AUTHORITY:
        return "the broker's certificate is from an unknown CA. Give the CA file that it was signed with"
    if error.verify_code in WRONG_HOST:
        return f"the broker's certificate is for another host, not {address.host}. Use the name that it holds"
    if error.verify_code in NOT_STRICT:
        return (
            "the broker's certificate or its CA breaks the strict X.509 rules of Python 3.13 and later "
            f"({error.verify_message}), as those made by Mosquitto's own recipe do. If you trust this CA, "
            f"set legacy_ca: true beside its ca_file, or end the broker's URL with ?{LEGACY_CA_QUERY}. "
            "Signatures, dates and the host's name are still verified"
        )
    return f"the broker's certificate is refused: {error.verify_message}"
