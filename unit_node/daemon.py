"""The meritmesh-node command."""

import argparse
import math
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

WAIT_S = 30.0

EXAMPLES = """\
examples:
  meritmesh-node site/units/G1/node.yaml --self-test
  meritmesh-node site/units/G1/node.yaml

exit codes: 0 stopped, or the self-test passed; 2 bad input; 3 the broker or the plant cannot be reached"""


def main(arguments: Sequence[str] | None = None) -> int:
    # Both come before the slow imports: numpy starts its threads then, and a stop may come meanwhile.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for ending in (signal.SIGTERM, signal.SIGINT):
        signal.signal(ending, lambda *_: sys.exit(0))

    from meritmesh.errors import InputError, UnreachableError
    from meritmesh.files.document import read_document
    from meritmesh.version import __version__
    from unit_node.config import node_setup
    from unit_node.node import run_node
    from unit_node.self_test import self_test

    options = _parser(__version__).parse_args(arguments)
    try:
        setup = node_setup(read_document(options.config))
        if not options.self_test:
            run_node(setup, options.wait, options.alive_file)
            return 0
        for ending in (signal.SIGTERM, signal.SIGINT):
            signal.signal(ending, lambda number, _frame: sys.exit(128 + number))
        failed = False
        for finding in self_test(setup):
            print(f"{finding.grade:<8}{finding.text}", flush=True)
            failed |= finding.grade == "FAILED"
        return UnreachableError.exit_code if failed else 0
    except (InputError, UnreachableError) as error:
        print(error, file=sys.stderr)
        return error.exit_code


def _parser(version: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="meritmesh-node",
        description="Run one generating unit's node, until SIGTERM or Ctrl-C.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("config", metavar="CONFIG", type=Path, help="the node.yaml of the unit's bundle")
    parser.add_argument(
        "--self-test", action="store_true", help="test the plant, the brokers and the access rules, and exit"
    )
    parser.add_argument(
        "--wait",
        metavar="SECONDS",
        type=_seconds,
        default=WAIT_S,
        help=f"how long the plant and a broker may take to answer at the start, or inf (default {WAIT_S:g})",
    )
    parser.add_argument(
        "--alive-file",
        metavar="FILE",
        type=Path,
        help="touch this whenever a broker passes on the node's heartbeat, for a health check",
    )
    parser.add_argument("--version", action="version", version=f"meritmesh-node {version}")
    return parser


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds. Give 0 or more, or inf.")
    return seconds


if __name__ == "__main__":
    sys.exit(main())
