"""Where a replay's forecasts come from."""

from meritmesh.control.forecast import Forecaster, HistoryForecaster, PerfectForecaster
from meritmesh.model.scenario import LoadedScenario


def hindsight_of(scenario: LoadedScenario) -> PerfectForecaster:
    return PerfectForecaster(scenario.load, scenario.available, scenario.interval_s, scenario.duration_s)


def forecaster_of(scenario: LoadedScenario) -> Forecaster:
    assert scenario.look_ahead is not None
    return hindsight_of(scenario) if scenario.look_ahead.forecast == "perfect" else HistoryForecaster()
