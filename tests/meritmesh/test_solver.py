"""What a solve leaves behind. Its results are tested with each method."""

import gc

from meritmesh import load_case, solve
from meritmesh.agent.follower import Follower


def followers():
    return sum(type(each) is Follower for each in gc.get_objects())


def test_a_solve_frees_its_agents_without_the_collector():
    case = load_case("sinha13")
    gc.disable()
    try:
        before = followers()
        solve(case)
        assert followers() <= before
    finally:
        gc.enable()
