from meritmesh.simulation import network
from meritmesh.simulation.grid import StiffGrid
from tests.support.replays import plan, rehearse, steps


class SteppedGrid(StiffGrid):
    """It wants a step every minute, as a bus with dynamics of its own would."""

    seen = None

    def step(self, at_s):
        super().step(at_s)
        self.seen[at_s] = sum(plant.output_mw for plant in self.plants.values())
        return 60 * (at_s // 60 + 1)


def test_another_grid_gets_the_steps_that_it_asks_for_and_sees_the_plants(monkeypatch):
    monkeypatch.setattr(SteppedGrid, "seen", {})
    monkeypatch.setattr(network, "StiffGrid", SteppedGrid)
    rehearse(plan(load=steps(250, 300), duration="10m"))[0].play()
    assert [round(SteppedGrid.seen[60 * minute]) for minute in (1, 4, 6, 9)] == [250, 250, 300, 300]
