"""meritmesh campaign"""

import os
import signal
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.console import err, out
from controller.cli.options import option
from controller.historian.folder import refusing
from meritmesh.limits import MAX_SEED

MOST_FAILURES = 20
"""By then the fault is a common one, and more stories of it would not help."""


def campaign(
    runs: Annotated[int, option("N", "How many stories to play.", min=1, max=10**6)] = 200,
    seed: Annotated[int, option("N", "The first story's seed.", min=0, max=MAX_SEED - 10**6)] = 0,
    processes: Annotated[int | None, option("N", "The default is one a core.", min=1)] = None,
    folder: Annotated[Path, option("DIR", "Where failing stories go.", "--out")] = Path(),
) -> None:
    """Play random fleets through random faults in the simulator, checking the safety rules at every step.

    \b
    Examples:
      meritmesh campaign
      meritmesh campaign --runs 10000 --seed 50000
    """
    from multiprocessing import get_context

    from rich.progress import track

    from controller.campaign.trial import try_seed

    seeds, played, failures = range(seed, seed + runs), 0, 0
    with get_context("spawn").Pool(min(processes or os.cpu_count() or 1, runs), _ignore_ctrl_c) as pool:
        problems = pool.imap(try_seed, seeds, chunksize=4)
        shown = track(problems, "campaign", runs, console=err, transient=True, disable=not err.is_terminal)
        for each, problem in zip(seeds, shown, strict=True):
            played += 1
            if problem is not None:
                failures += 1
                out.print(f"Seed {each}: {problem}.\n  meritmesh run {_keep(each, folder)} --simulate")
            if failures == MOST_FAILURES:
                break
    out.print(f"{played:,} fault schedules played, {failures} broke a rule.")
    if failures:
        raise typer.Exit(1)


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _keep(seed: int, folder: Path) -> Path:
    import yaml

    from controller.campaign.stories import story

    path = folder / f"campaign-{seed}.yaml"
    text = yaml.safe_dump(story(seed), sort_keys=False, default_flow_style=None)
    with refusing(str(path), "Choose another folder with --out."):
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    return path
