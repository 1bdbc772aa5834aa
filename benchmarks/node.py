"""A node's memory and idle CPU over mutual TLS, beside a bare paho client's.

python -m benchmarks.node [--quick]
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil

from broker.topics import Topics
from tests.support.sites import LocalSite

CASE = "gaing6"

BARE_CLIENT = """
import sys, time
from paho.mqtt.client import CallbackAPIVersion, Client
port, ca, cert, key, own, *topics = sys.argv[1:]
client = Client(CallbackAPIVersion.VERSION2)
client.tls_set(ca, cert, key)
client.on_connect = lambda *_: client.subscribe([(topic, 0) for topic in topics])
client.on_subscribe = lambda *_: print("Connected to the broker", file=sys.stderr, flush=True)
client.connect("127.0.0.1", int(port))
client.loop_start()
while True:
    for _ in ("beat", "report"):
        client.publish(own, bytes(250))
    time.sleep(0.5)
"""


def measure(quick: bool) -> str:
    idle_s = 5 if quick else 60
    with tempfile.TemporaryDirectory() as folder, LocalSite(Path(folder), CASE, initial_mw=1263) as site:
        site.broker()
        site.plant("G2", 170)
        # As after pip install, the nodes that are measured find their bytecode compiled.
        site.start("warm-up", "meritmesh-node", site.config("G2"), "--self-test").finish()
        nodes = {unit: site.node(unit) for unit in site.case.ids}
        topics, address = Topics(site.name), site.address(site.bundles["G1"])
        credential = (address.port, address.ca_file, address.cert_file, address.key_file)
        listened = topics.for_node("G1", ("G2", "G3", "G5", "G6"))
        bare = site.start(
            "bare", sys.executable, "-c", BARE_CLIENT, *credential, topics.probe("G1"), *listened
        )
        bare.await_log("Connected to")
        site.controller().await_dispatch(status="optimal")
        subjects = {
            "Node, simulated plant": psutil.Process(nodes["G3"].process.pid),
            "The same, as the root that searched with losses": psutil.Process(nodes["G1"].process.pid),
            "Node, Modbus TCP plant read 10 times a second": psutil.Process(nodes["G2"].process.pid),
            "Bare paho client with the same traffic": psutil.Process(bare.process.pid),
        }
        for process in subjects.values():
            process.cpu_percent()
        time.sleep(idle_s)
        rows = [_row(name, process) for name, process in subjects.items()]
    return "\n".join(
        [
            f"Nodes of `{CASE}` with four neighbours each, over mutual TLS, idle for {idle_s} s after a",
            "dispatch. Private memory leaves out the libraries' code, which processes share.",
            "",
            "| Process | Resident MB | Private MB | CPU, % of a core |",
            "|---|---:|---:|---:|",
            *rows,
        ]
    )


def _row(name: str, process: psutil.Process) -> str:
    memory = process.memory_full_info()
    return f"| {name} | {memory.rss / 1e6:.1f} | {memory.uss / 1e6:.1f} | {process.cpu_percent():.2f} |"


if __name__ == "__main__":
    print(measure("--quick" in sys.argv))
