"""The figures of Tables 1 to 6, as printed, misprints included.

From J. Xie, Q. Yu and C. Cao, "A Distributed Randomized Gradient-Free Algorithm for the Non-Convex Economic
Dispatch Problem", Energies 11, 244 (2018), CC BY 4.0.
"""

from dataclasses import dataclass

CREDIT = "Published figures: Xie, Yu and Cao, Energies 11, 244 (2018), CC BY 4.0."


@dataclass(frozen=True, slots=True)
class PublishedDispatch:
    outputs_mw: tuple[float, ...]
    generation_mw: float
    cost: float
    loss_mw: float | None = None
    fuels: str | None = None
    """A digit for each unit."""


# fmt: off
DISPATCHES = {
    "gaing6": {
        "PSO-LRS": PublishedDispatch(
            (447.4440, 173.3430, 263.3646, 139.1279, 165.5076, 87.1698), 1275.95, 15_450, loss_mw=12.9571),
        "NPSO": PublishedDispatch(
            (447.4734, 173.1012, 262.6804, 139.4156, 165.3002, 87.9761), 1275.95, 15_450, loss_mw=12.9470),
        "NPSO-LRS": PublishedDispatch(
            (446.9600, 173.3944, 263.3436, 139.5120, 164.7089, 89.0162), 1275.94, 15_450, loss_mw=12.9361),
        "DRGF": PublishedDispatch(
            (447.4859, 173.3303, 263.3798, 139.1003, 165.4978, 87.13306), 1275.95, 15_450, loss_mw=12.9584),
    },
    "chiang10": {
        "NPSO-LRS": PublishedDispatch(
            (223.3352, 212.1957, 276.2167, 239.4187, 274.6470, 239.7974, 285.5388, 240.6323, 429.2637,
             278.9541), 2700, 624.13, fuels="2113131331"),
        "AA": PublishedDispatch(
            (219.1314, 212.6569, 278.6388, 237.4048, 279.9248, 238.9899, 290.0868, 237.4048, 429.9043,
             275.8573), 2700, 623.95, fuels="2113313331"),
        "DRGF": PublishedDispatch(
            (219.1312, 212.6579, 278.6388, 237.4046, 279.9239, 238.9899, 290.0877, 237.4060, 429.9043,
             275.8575), 2700, 623.95, fuels="2113313331"),
    },
    "sinha40": {
        "DRGF": PublishedDispatch(
            (110.9751, 110.9751, 97.88472, 180.0803, 88.1956, 106.1117, 260.2433, 285.1205, 285.1205,
             204.9651, 168.9643, 168.9643, 215.0420, 304.2920, 394.5920, 394.5920, 489.5454, 489.5454,
             511.7249, 511.7249, 523.4980, 523.4980, 523.4980, 523.4980, 523.4980, 523.4980, 10.8977,
             10.8977, 10.8977, 88.1956, 189.1586, 159.7586, 189.1586, 164.8803, 164.8803, 164.8803,
             96.6075, 109.2075, 109.2075, 511.7249), 10_500, 121_788.7),
    },
}
"""Tables 1 to 3, by case and algorithm."""
# fmt: on

MISPRINTS = {
    "gaing6": "NPSO-LRS's G3 should read 262.3436. The published DRGF column is 0.03 MW short of balance.",
    "chiang10": "The fuels of G5 to G7 under AA and DRGF should read 1, 3, 1.",
}

COSTS = {
    "GA": (135_070.00, 137_980.00, 137_760.00),
    "PSO": (130_380.00, 137_740.00, 134_970.00),
    "NPSO": (121_704.74, 122_995.10, 122_221.37),
    "PSO-LRS": (122_035.79, 123_461.68, 122_558.46),
    "NPSO-LRS": (121_664.43, 122_981.59, 122_209.32),
    "AA": (121_788.70, 121_788.70, 121_788.70),
    "DRGF": (121_788.70, 121_788.70, 121_788.70),
}
"""Table 4: the least, the greatest and the mean cost of 100 trials on 40 units, in $/h."""

BAND_EDGES = (121_500, 122_000, 122_500, 123_000)
FREQUENCIES = {"NPSO-LRS": (16, 61, 23), "AA": (100, 0, 0), "DRGF": (100, 0, 0)}
"""Table 5: how many of those trials cost between each edge and the next."""

FIXED_ROUNDS = 200
SECONDS = {
    "NPSO-LRS": (0.00472, 0.01193, 0.00519, 0.05639),
    "AA": (0.00118, 0.00242, 0.00146, 0.00786),
    "DRGF": (0.00113, 0.00229, 0.00132, 0.00723),
}
"""Table 6: CPU time for 200 iterations on 10 and 40 units, then to the result on each."""
