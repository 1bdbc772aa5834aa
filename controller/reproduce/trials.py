"""Our methods' trials on the paper's three systems, spread over the cores."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache

from controller.reproduce.published import DISPATCHES, FIXED_ROUNDS
from meritmesh import Case, Result, load_case, solve
from meritmesh.files.bundled import CASES

ITERATIVE = ("drgf-printed", "drgf-gossip", "drgf")
METHODS = (*ITERATIVE, "exact")
TIMED_CASES = ("chiang10", "sinha40")
TIMED_TRIALS = 10
"""Trials at a fixed number of rounds serve only for their time, so a few are enough."""


@dataclass(frozen=True, slots=True)
class TrialJob:
    case: str
    method: str
    seed: int
    rounds: int | None = None
    traced: bool = False


@dataclass(frozen=True, slots=True)
class SeededRun:
    job: TrialJob
    result: Result
    cpu_seconds: float


@cache
def system(name: str) -> Case:
    """The bundled case, even if the working folder has a file of that name."""
    return load_case(CASES / f"{name}.json")


def plan(trials: int, first_seed: int) -> list[TrialJob]:
    """Seed after seed, so that the work is even and a progress bar's forecast holds."""
    jobs = []
    for index, seed in enumerate(range(first_seed, first_seed + trials)):
        jobs += [TrialJob(case, method, seed, traced=not index) for case in DISPATCHES for method in METHODS]
        if index < TIMED_TRIALS:
            jobs += [
                TrialJob(case, method, seed, FIXED_ROUNDS) for case in TIMED_CASES for method in ITERATIVE
            ]
    return jobs


def select(trials: Sequence[SeededRun], case: str, method: str, rounds: int | None = None) -> list[SeededRun]:
    return [t for t in trials if (t.job.case, t.job.method, t.job.rounds) == (case, method, rounds)]


def optimum(trials: Sequence[SeededRun], case: str) -> float:
    """The cost that `exact` proved optimal in this run."""
    return min(t.result.cost for t in select(trials, case, "exact") if t.result.status == "optimal")


def evaluate(case: Case, outputs_mw: Sequence[float]) -> tuple[float, float]:
    """The fuel cost of any outputs, and their imbalance at the case's demand."""
    assert case.demand_mw is not None
    cost = sum(unit.curve().at(mw) for unit, mw in zip(case.units, outputs_mw, strict=True))
    loss_mw = case.losses.loss_mw(outputs_mw) if case.losses else 0.0
    return cost, sum(outputs_mw) - case.demand_mw - loss_mw


def run_trial(job: TrialJob) -> SeededRun:
    case = system(job.case)
    started = time.process_time()
    result = solve(case, method=job.method, seed=job.seed, rounds=job.rounds, trace=job.traced)
    return SeededRun(job, result, time.process_time() - started)


def run_trials(jobs: Sequence[TrialJob], processes: int | None = None) -> Generator[SeededRun, None, None]:
    """The trials in the jobs' order. By default there is a process for each core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    processes = min(processes or cores, len(jobs))
    if processes == 1:
        yield from map(run_trial, jobs)
        return
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield from pool.map(run_trial, jobs)
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def wait() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
