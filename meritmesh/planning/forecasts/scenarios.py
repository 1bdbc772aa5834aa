"""Where a replay's forecasts come from."""

from meritmesh.case import range_mw
from meritmesh.model.load import credible_demands_mw
from meritmesh.planning.forecasts.forecast import Forecaster, PerfectForecaster
from meritmesh.planning.forecasts.given import GivenForecaster
from meritmesh.planning.forecasts.history import HistoryForecaster
from meritmesh.scenario import LoadedScenario


def hindsight_of(scenario: LoadedScenario) -> PerfectForecaster:
    return PerfectForecaster(scenario.load, scenario.available, scenario.interval_s, scenario.duration_s)


def forecaster_of(scenario: LoadedScenario) -> Forecaster:
    assert scenario.look_ahead is not None
    if scenario.look_ahead.forecast == "perfect":
        return hindsight_of(scenario)
    units = scenario.case.units
    history = HistoryForecaster(scenario.interval_s, {unit.id: unit.p_max for unit in units})
    if scenario.forecast is None:
        return history
    given = GivenForecaster(
        "file", history, credible_demands_mw(*range_mw(scenario.case)), scenario.duration_s
    )
    given.give(scenario.forecast)
    return given
