"""The figures that steer the search for a proof. Most change only how long it takes.

The *goal* is the gap in $/h at which the search stops. The *cap* is how far above its least cost a table
reaches. A *cell* is one arc of a unit's estimate.
"""

# Narrowing the price.

MAX_QUOTES = 12
"""Each quotation narrows the price 48 times, so this many pass the precision of a float."""
QUOTE_WORK = 10
"""What a quotation counts against the budget for each cell. Its 50 prices take about this long."""
FEWEST_PRICES = 3
"""A bracket that holds fewer distinct prices than this cannot be narrowed."""
WORTHWHILE_HEADROOM = 1 / 8
"""Quoting stops when no price could raise the bound by this share of the gap. Tables must close the rest."""
MISS_WEIGHT = 0.01
"""A blend that misses the target hides part of its gap, which is guessed at this share of the missing MW's
worth. Without it, a fleet of linear costs and zones would start from a cap of nothing."""

# The cap.

FIRST_CAP = 10
FIRST_CAP_UNITS = 15
"""The first cap is the blend's gap, times `FIRST_CAP`, over the number of units plus `FIRST_CAP_UNITS`.
A larger fleet has more ways to meet the demand, so its optimum lies nearer to its bound."""
KNOWN_GAP_MARGIN = 1.5
"""A cap under the gap that is already proved shows nothing, so the first is at least this many times that."""
REPEAT_MARGIN = 1.4
"""At an unmoved price, the first cap is this many times the last premium, which a new demand shifts.
Less costs sweeps, and more costs table size."""
REPEAT_TABLES = 3
"""If the cap is still too low after this many tables, a blend shows how high it must go."""
LEAST_CAP = 1 / 16
"""As a share of the goal. A lower cap would spend sweeps on differences that do not matter."""
MAX_CAP = 1e25
"""No case has costs this large, so a cap that rises past it will never hold a dispatch."""
CAP_GROWTH = 4.0
"""How much the cap rises when no dispatch fits under it. Less costs sweeps, and more costs table size."""
GENTLE_CAP_GROWTH = 1.8
"""The same after a heavy table, since a table's work grows much faster than its cap."""
LIGHT_WORK = 300_000
"""A table that took more work than this is heavy."""
LAST_CAP_STEPS = 1.5
"""The cap goes straight to the one that would end the proof, once that is within this many steps."""
CAP_SHORTFALL = 0.8
"""The last cap stops this share of the goal short of the best cost. The rest allows for rounding."""
FULL_TABLE = 0.5
"""A table that had to drop arcs below this share of its cap needs more room before a higher cap."""

# The size and precision of tables.

FIRST_ARCS = 300
"""The room in the first table. It is enough for the standard systems, and quick to merge."""
ROOM_GROWTH = 4
"""How much the room grows when a table was held back by the arcs that it dropped."""
WORK_GROWTH = 2
"""The next table is expected to take this many times the last one's work, and must fit the budget."""
COARSENESS = 12
COARSENESS_UNITS = 5
"""Away from the outputs in focus, arcs first lie within the cap, over `COARSENESS` times the number of units
plus `COARSENESS_UNITS`. All units' errors together are then a small share of the cap."""
REFINEMENT = 4
"""How much closer arcs must lie after a table that was too coarse. Halving an arc gains about this much."""
MAX_REFINEMENTS = 12
"""After this many, arcs are as close to the cost as rounding allows."""
NOISE_DIVISOR = 400
"""Costs count as equal within the goal over this, shared among the units. Exact ties would splinter arcs."""
NOISES_PER_UNIT = 8
"""The most that the merges can gain from those ties, for each unit. The bound gives it back, so this figure
is part of the proof and must not be lowered."""
WORTHWHILE_SAVING = 0.01
"""A table's dispatch is tried only if it may save this share of the goal, because a trial takes a sweep."""
REACH_ARCS = 4_000_000
"""The intervals that all units together may hold in a sweep that sets costs aside, which bounds its work."""

# Cuts.

DENSE_CELLS = 64
"""With this many cells a unit, tables across a long jump are huge, and a cut is cheaper."""
DENSE_FIRST_CAP = 8
DENSE_CAP_UNITS = 10
"""With no long jump, a dense fleet can come very close to its bound, so its first cap is `DENSE_FIRST_CAP`
goals at most. Past `DENSE_CAP_UNITS` units it is fewer, since the goal grows and the gap does not."""
LONG_JUMP = 12
"""A jump is long if it crosses this many cells of the mean width."""
MANY_JUMPS = 3.5
"""Where supply jumps by this many times the nominee's own jump, a sweep to find its twins pays for itself."""
EARLY_CUTS = 4
UNITS_PER_EARLY_CUT = 4
"""The cuts that may come before any table: `EARLY_CUTS`, and one more for each `UNITS_PER_EARLY_CUT` units.
Where long jumps abound, cutting would otherwise have no end."""

# The sweeps that must be left in the budget before a step is begun, because half of it is of no use.

QUOTE_SWEEPS = 2
"""A quotation and its blend."""
TABLE_SWEEPS = 2
"""A table and its trial."""
BRANCH_SWEEPS = QUOTE_SWEEPS + TABLE_SWEEPS
CUT_SWEEPS = 1 + BRANCH_SWEEPS
"""The nomination, and one of the two parts."""

# Rounding.

ROUNDINGS = 10
"""A table's supply may be off by this many times the rounding of one sum, and a trial's by as many again."""
RELATIVE_ROUNDING = 1e-12
"""The share of the fleet's whole supply that summing it may lose."""
TRIAL_MISS = 1 / 4
"""A trial meets the target within this share of `MET_MW`, which leaves room for a target that was moved."""
