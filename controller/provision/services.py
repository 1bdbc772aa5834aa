"""Mosquitto's configuration and the systemd units. No user's text goes into either."""

from broker.address import BrokerAddress
from broker.settings import is_loopback
from controller.provision.drafts import Draft
from meritmesh.limits import MAX_MESSAGE_BYTES

BUNDLES = "/etc/meritmesh"
BROKER_BUNDLE = "/etc/mosquitto/conf.d/meritmesh"
"""Ubuntu's AppArmor profile lets Mosquitto read below conf.d, and not in /etc/meritmesh. The package's own
service does not look into the folders there."""

_MOSQUITTO_HEAD = """\
# Start it from this folder: mosquitto -c mosquitto.conf
# On Ubuntu, AppArmor lets it read the folder only as {folder}.
persistence false
max_packet_size {packet_bytes}
set_tcp_nodelay true
log_dest stderr
allow_anonymous false
acl_file acl

"""
_MOSQUITTO_TAIL = """\
cafile ca.crt
crlfile ca.crl
certfile broker.crt
keyfile broker.key
tls_version tlsv1.2
require_certificate true
use_identity_as_username true
"""
_SERVICE = """\
[Unit]
Description={description}
Wants=network-online.target
After=network-online.target
StartLimitIntervalSec=0

[Service]
{own}
Restart=always
RestartSec=2
NoNewPrivileges=yes
ProtectSystem=strict
ProtectHome=yes
PrivateTmp=yes

[Install]
WantedBy=multi-user.target
"""
_OUR_PROGRAM = """\
User=meritmesh
ExecStart=/opt/meritmesh/bin/{command} --wait inf
# Bad input stays bad.
RestartPreventExitStatus=2
{folders}"""
_BROKER_PROGRAM = f"""\
User=mosquitto
WorkingDirectory={BROKER_BUNDLE}
ExecStart=/usr/sbin/mosquitto -c mosquitto.conf
ExecReload=/bin/kill -HUP $MAINPID
LimitNOFILE=65536"""
_NODE_PROGRAM = _OUR_PROGRAM.format(
    command=f"meritmesh-node {BUNDLES}/node/node.yaml",
    # The GPIO library makes a pipe in the working directory.
    folders="RuntimeDirectory=meritmesh-node\nWorkingDirectory=/run/meritmesh-node",
)
_CONTROLLER_PROGRAM = _OUR_PROGRAM.format(
    command=f"meritmesh controller {BUNDLES}/controller/controller.yaml --out /var/lib/meritmesh",
    folders="StateDirectory=meritmesh",
)

NODE_SERVICE = Draft({}, _SERVICE.format(description="meritmesh node", own=_NODE_PROGRAM))
CONTROLLER_SERVICE = Draft({}, _SERVICE.format(description="meritmesh controller", own=_CONTROLLER_PROGRAM))
BROKER_SERVICE = Draft({}, _SERVICE.format(description="Mosquitto for a meritmesh site", own=_BROKER_PROGRAM))


def mosquitto_conf(address: BrokerAddress) -> Draft:
    """A broker that is named as this computer's own is reachable from no other."""
    host = "127.0.0.1" if address.host == "localhost" else address.host
    listener = f"listener {address.port} {host}" if is_loopback(host) else f"listener {address.port}"
    head = _MOSQUITTO_HEAD.format(folder=BROKER_BUNDLE, packet_bytes=MAX_MESSAGE_BYTES + 4096)
    return Draft({"listener": f"{listener}\n"}, head, _MOSQUITTO_TAIL)
