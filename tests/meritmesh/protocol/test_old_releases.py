import json

import pytest

from meritmesh.agent.codec import decode, encode
from meritmesh.protocol.messages import Request
from meritmesh.protocol.old_releases import status_in
from meritmesh.units.kind import Kind
from meritmesh.units.unit import kind_named

REPORT = {"v": 1, "kind": "report", "sender": "A", "boot": "b", "serial": 1, "plant": "running"}
REPORT |= {"output_mw": 1, "measured_mw": 1, "cost": 0}
STATUS = {"level": 2, "state": "running", "low_mw": 0, "high_mw": 2}


@pytest.mark.parametrize(
    ("status", "kind"),
    [
        (None, "generator"),
        (STATUS, "generator"),
        (STATUS | {"soc": 0.5}, "battery"),
        (STATUS | {"variable": True}, "variable"),
        (STATUS | {"soc": 0.5, "kind": "flywheel"}, "flywheel"),
    ],
)
def test_a_kind_is_guessed_only_for_a_node_that_does_not_tell_it(status, kind):
    assert status_in(decode(json.dumps(REPORT | {"status": status}).encode())).kind == kind


def test_a_kind_of_a_later_release_is_taken_for_a_plain_unit():
    assert kind_named("flywheel") is Kind


def test_a_request_keeps_the_key_that_release_2_reads():
    payload = encode(Request(number=1, demand_mw=1, fleet=1, method="exact", on_time=True))
    assert json.loads(payload)["punctual"] is True and decode(payload).on_time
