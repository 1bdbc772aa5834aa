"""Runs that need root or downloads, and so are left out of the default suite: pytest tests/field_rigs

They need Debian's iproute2, qemu-user-static, faketime, mosquitto and mosquitto-clients.
"""

import pytest


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "field_rigs":
            item.add_marker(pytest.mark.timeout(1500))
