"""Certificates under the strict X.509 checks that Python makes from 3.13 on."""

import ssl
import subprocess
from dataclasses import replace

import pytest

from broker.address import BrokerAddress
from broker.check import check_broker
from broker.settings import BrokerSettings
from meritmesh.errors import UnreachableError
from tests.support.brokers import ConfiguredMosquitto
from tests.support.sites import LocalSite, need

KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
# The steps of mosquitto-tls(7), with quicker keys. They give the CA no key usage.
RECIPE = [
    f"req -new -x509 -days 2 -extensions v3_ca {KEY} -subj /CN=ours -keyout ca.key -out ca.crt",
    f"req -new -x509 -days 2 -extensions v3_ca {KEY} -subj /CN=other -keyout other.key -out other.crt",
    f"req -new {KEY} -subj /CN=localhost -keyout server.key -out server.csr",
    "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 2",
]


@pytest.fixture(autouse=True)
def strict(monkeypatch):
    default_context = ssl.create_default_context

    def strict_context(**options):
        context = default_context(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict_context)


@pytest.fixture(scope="module")
def by_recipe(tmp_path_factory):
    """The URL of a Mosquitto with the recipe's certificates, and their folder."""
    need("openssl")
    folder = tmp_path_factory.mktemp("recipe")
    for step in RECIPE:
        subprocess.run(["openssl", *step.split()], cwd=folder, check=True, capture_output=True)
    files = (f"certfile {folder / 'server.crt'}", f"keyfile {folder / 'server.key'}")
    with ConfiguredMosquitto("allow_anonymous true", *files) as broker:
        yield f"mqtts://localhost:{broker.address.port}", folder


def test_the_refusal_names_the_cause_and_both_ways_to_accept_the_ca_work(by_recipe):
    url, folder = by_recipe
    with pytest.raises(UnreachableError, match=r"strict X\.509 .* legacy_ca: true .* \?legacy_ca=true"):
        check_broker(BrokerSettings(url=url, ca_file="ca.crt").address(folder), 20)
    assert check_broker(BrokerSettings(url=url, ca_file="ca.crt", legacy_ca=True).address(folder), 20) == []
    in_url = BrokerAddress.parse(f"{url}?legacy_ca=true")
    assert check_broker(replace(in_url, ca_file=folder / "ca.crt"), 20) == []


def test_a_legacy_ca_is_still_verified(by_recipe):
    url, folder = by_recipe
    address = BrokerSettings(url=url, ca_file="ca.crt", legacy_ca=True).address(folder)
    with pytest.raises(UnreachableError, match="unknown CA"):
        check_broker(replace(address, ca_file=folder / "other.crt"), 20)
    with pytest.raises(UnreachableError, match="another host"):
        check_broker(replace(address, host="127.0.0.1"), 20)


def test_provisioned_certificates_pass(tmp_path):
    with LocalSite(tmp_path) as site:
        site.broker()
        assert check_broker(site.address("units/G1"), 20) == []
