import pandas as pd
import pytest

import meritmesh


def test_a_replay_with_other_keys_goes_straight_into_a_table():
    scenario = meritmesh.load_scenario("gaing6")
    table = pd.DataFrame(
        meritmesh.replay(scenario, duration="10m", topology="ring", events=[], method="drgf")
    )
    assert table[["at_s", "demand_mw", "method"]].values.tolist() == [[0, 1263, "drgf"], [300, 1283, "drgf"]]
    assert scenario.method == "exact"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"topolgy": "ring"}, "with topolgy as it was given: unknown key 'topolgy'. Did you mean topology?"),
        ({"topology": "blob"}, "with topology as it was given: unknown topology 'blob'"),
        ({"topology": "star"}, "gaing6.yaml:16: G3 and G5 are not neighbours"),
    ],
)
def test_a_wrong_key_is_named(keys, message):
    with pytest.raises(meritmesh.InputError, match=message):
        meritmesh.replay("gaing6", **keys)
