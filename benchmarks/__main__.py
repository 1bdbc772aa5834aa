"""Run the benchmarks one after another, each in a fresh process, and print their tables."""

import argparse
import os
import subprocess
import sys

from benchmarks.page import write_block

NAMES = (
    "solvers",
    "scaling",
    "quality",
    "live",
    "wire",
    "faults",
    "endurance",
    "node",
    "control_room",
    "profiles",
    "case_sweep",
    "planning",
    "balance",
    "island_site",
    "ablation",
    "proofs",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of: {', '.join(NAMES)}")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="small sizes, to see that they run")
    size.add_argument("--write", action="store_true", help="put the tables into docs/benchmarks.md")
    options = parser.parse_args()
    if unknown := set(options.names).difference(NAMES):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    for name in options.names or NAMES:
        words = [sys.executable, "-m", f"benchmarks.{name}", *["--quick"] * options.quick]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        tables = subprocess.run(words, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
        print(f"## {name}\n\n{tables}", flush=True)
        if options.write:
            write_block(name, tables)


if __name__ == "__main__":
    main()
