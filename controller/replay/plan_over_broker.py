"""One plan for a whole scenario, by real nodes on a real broker."""

from collections.abc import Callable
from dataclasses import replace

from controller.replay.live import LiveOptions, open_rig
from meritmesh.errors import UnreachableError
from meritmesh.planning.forecasts.forecast import Present
from meritmesh.planning.forecasts.scenarios import hindsight_of
from meritmesh.planning.result import Plan
from meritmesh.playback.pace import Pace
from meritmesh.playback.replay import Replay, commands_for
from meritmesh.protocol.timing import Timing
from meritmesh.scenario import LoadedScenario


def plan_over_broker(
    scenario: LoadedScenario,
    live: LiveOptions,
    deadline_s: float | None,
    progress: Callable[[float], None],
    say: Callable[[str], None],
) -> Plan:
    scenario = replace(scenario, changes=(), behaviours={}, meter=None, look_ahead=None)
    timing, step_s = Timing.for_fleet(len(scenario.graph)), scenario.interval_s
    forecast = hindsight_of(scenario).forecast(
        Present(0.0, 0.0, {}), step_s, round(scenario.duration_s / step_s)
    )
    with open_rig(scenario, live, timing) as (rig, warnings):
        for line in warnings:
            say(line)
        replay = Replay(scenario, rig.network, rig, commands_for(scenario), timing, Pace(), virtual=False)
        replay.gather()
        loop, planning = replay.loop, replay.loop.planning
        request = loop.options.plan_request(len(scenario.graph), forecast, step_s)
        hurried = replace(request, at_s=0.0, deadline_s=None if deadline_s is None else max(deadline_s, 1e-3))
        planning.begin(hurried, loop.network.now)
        while job := planning.job:
            progress(job.progress[0])
            loop.step()
    if not isinstance(planning.outcome, Plan):
        raise UnreachableError(f"No plan was made. {planning.outcome}")
    if missing := [unit for unit in scenario.graph if unit not in planning.outcome.setpoints]:
        raise UnreachableError(f"The node of {missing[0]} was lost, and the plan would leave it out.")
    return planning.outcome
