"""meritmesh reproduce"""

import textwrap
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from controller.cli import console
from controller.cli.options import JsonFlag, Seed, option
from meritmesh.errors import InputError
from meritmesh.limits import MAX_SEED, MAX_TRIALS


def reproduce(
    trials: Annotated[int, option("N", "Of each method on each system.", min=1, max=MAX_TRIALS)] = 100,
    seed: Seed = 0,
    out: Annotated[
        Path, option("PATH", "The page with the plots: a name ending in .html, or a folder.")
    ] = Path("reproduce.html"),
    processes: Annotated[int | None, option("N", "By default, one for each core.", min=1, max=60)] = None,
    json: JsonFlag = False,
) -> None:
    """Print the paper's Tables 1 to 6 beside today's results, and plot the convergence.

    \b
    Examples:
      meritmesh reproduce
      meritmesh reproduce --trials 5 --out paper.html --json
    """
    from rich.progress import track

    from controller.reproduce.page import page_path, write_page
    from controller.reproduce.published import CREDIT, DISPATCHES
    from controller.reproduce.tables import OUR_METHODS, build_tables
    from controller.reproduce.trials import optimum, plan, run_trials

    first_seed = seed or 0
    if first_seed + trials - 1 > MAX_SEED:
        raise InputError(f"each trial takes the next seed, up to {MAX_SEED:,}. Give a lower --seed.")
    path = page_path(out)
    jobs = plan(trials, first_seed)
    with closing(run_trials(jobs, processes)) as running:
        done = list(track(running, "Trials", len(jobs), console=console.err))
    tables = build_tables(done)
    if json:
        asked = {"format": 1, "trials": trials, "seed": first_seed, "credit": CREDIT}
        optima = {case: optimum(done, case) for case in DISPATCHES}
        console.print_json(asked | {"optima": optima, "tables": [asdict(table) for table in tables]})
    else:
        for table in tables:
            console.out.print(table.text(), end="\n\n")
        console.out.print(textwrap.fill(OUR_METHODS, 100), end="\n\n")
        console.out.print(CREDIT)
    write_page(path, tables, done)
    console.err.print(f"Wrote the plots and tables to {path}")
