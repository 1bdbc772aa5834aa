"""What a dispatch takes on slow and lossy links: time, messages, and the rate that a broker must carry."""

import sys
from collections import Counter
from statistics import median
from unittest.mock import patch

from benchmarks.replays import play
from meritmesh import Result
from meritmesh.protocol.messages import Message
from meritmesh.protocol.timing import Timing
from meritmesh.simulation.network import VirtualNetwork

SETTINGS = (
    ("exact", 0, 0.0),
    ("exact", 0, 0.3),
    ("exact", 20, 0.0),
    ("exact", 20, 0.3),
    ("drgf", 0, 0.3),
    *((method, 20, 0.0) for method in ("drgf", "drgf-gossip", "drgf-printed", "lambda-consensus")),
)
"""The method, the delay added to each link in ms, and the share of messages that are lost."""


def measure(quick: bool) -> str:
    seeds = 2 if quick else 20
    lines = [
        "A first dispatch of `sinha40` in virtual time, where a message takes 0.5 ms plus the delay. "
        f"With loss, figures are medians of {seeds} seeds. Messages include repeats and heartbeats. "
        f"An idle node publishes {2 / Timing().heartbeat_s:g} a second.",
        "",
        "| Method | Delay, ms | Lost | Worst cost, $/h | Seconds | Messages | Busiest node, a second |",
        "|---|--:|--:|--:|--:|--:|--:|",
    ]
    for method, delay_ms, loss in SETTINGS:
        runs = [_dispatch(method, delay_ms, loss, seed) for seed in range(seeds if loss else 1)]
        lines.append(
            f"| `{method}` | {delay_ms} | {loss:.0%} | {max(result.cost for result, _ in runs):,.2f} "
            f"| {median(result.seconds for result, _ in runs):.2f} "
            f"| {median(sent.total() for _, sent in runs):,.0f} "
            f"| {median(max(sent.values()) / result.seconds for result, sent in runs):,.0f} |"
        )
    return "\n".join(lines)


def _dispatch(method: str, delay_ms: int, loss: float, seed: int) -> tuple[Result, Counter[str]]:
    """The result, and how many messages each node published."""
    events = [{"at": "0s", "network": {"delay": f"{delay_ms}ms", "loss": loss}}]
    scenario = {"case": "sinha40", "method": method, "duration": "5m", "seed": seed, "events": events}
    sent: Counter[str] = Counter()
    publish = VirtualNetwork.publish

    def count(network: VirtualNetwork, message: Message) -> None:
        if sender := getattr(message, "sender", None):
            sent[sender] += 1
        publish(network, message)

    with patch.object(VirtualNetwork, "publish", count):
        result = play(scenario, simulate=True).dispatches[0].result
    assert result.status == ("optimal" if method == "exact" else "feasible")
    return result, sent


if __name__ == "__main__":
    print(measure("--quick" in sys.argv))
