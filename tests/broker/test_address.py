from pathlib import Path

import pytest

from broker.address import BrokerAddress
from meritmesh.errors import InputError


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("mqtt://plant", BrokerAddress("plant", 1883)),
        ("mqtts://plant/", BrokerAddress("plant", 8883, tls=True)),
        ("MQTT://[::1]:99", BrokerAddress("::1", 99)),
        ("mqtt://j%C3%BC:a%2Fb@plant", BrokerAddress("plant", username="jü", password="a/b")),
    ],
)
def test_a_url_is_read_and_written_back_without_its_credentials(url, expected):
    address = BrokerAddress.parse(url)
    assert address == expected
    assert BrokerAddress.parse(str(address)) == BrokerAddress(address.host, address.port, address.tls)


def test_the_password_is_never_shown():
    address = BrokerAddress.parse("mqtt://me:hunter2@plant")
    assert address.password == "hunter2"
    assert "hunter2" not in f"{address} {address!r}"


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("plant:1883", "does not start with"),
        ("me:hunter2@plant", "does not start with"),
        ("http://me:hunter2@plant", "does not start with"),
        ("mqtt://", "host is missing"),
        ("mqtt://me:hunter2@plant:x", "port"),
        ("mqtt://plant:0", "port"),
        ("mqtt://plant:70000", "port"),
        ("mqtt://me:hunter2/x@plant", "nothing may follow"),
        ("mqtt://plant?password=hunter2", "nothing may follow"),
        ("mqtt://me:hunter2@[::1", "not a URL"),
        ("mqtt://a..b", "not a host name"),
        ("mqtt://a b", "not a host name"),
        ("mqtt://:hunter2@plant", "without a user name"),
    ],
)
def test_a_bad_url_is_refused_without_its_password(url, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        BrokerAddress.parse(url)
    assert "hunter2" not in str(refusal.value)


def test_certificates_are_not_ignored_on_a_plain_connection():
    with pytest.raises(InputError, match="mqtts://"):
        BrokerAddress("plant", ca_file=Path("ca.pem"))
