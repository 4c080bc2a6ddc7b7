"""What `price.error` is made of, and every constant that adjusts a price or its error.

Each constant names the benchmark that holds it to the real error: `python3 scripts/run.py benchmark NAME`. An allowance
is for an error that no refinement shows. It adds to the stated error, and never to the tolerance.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from pricing_core.numerics.richardson import Convergence, ErrorRule

Allowances = Mapping[str, float]  # points, by name


class ErrorBudget(NamedTuple):
    """In points."""

    discretisation: float
    sampling: float = 0.0
    allowances: Allowances = MappingProxyType({})

    @property
    def total(self) -> float:
        return self.discretisation + self.sampling + sum(self.allowances.values())

    def adding(self, allowances: Allowances) -> "ErrorBudget":
        return self._replace(allowances={**self.allowances, **allowances})


class Allowance(NamedTuple):
    name: str
    size: float  # points, for each unit of what the comment above it names
    benchmark: str

    def of(self, units: float) -> dict[str, float]:
        return {self.name: float(self.size * units)} if self.size * units else {}


class Refinement(NamedTuple):
    convergence: Convergence
    rule: ErrorRule
    benchmark: str


def edge_error_for(tolerance: float) -> float:
    """What a grid's edges may cost, which sets its reach: a power of ten, so that nearby tolerances share a grid."""
    return 10.0 ** math.floor(math.log10(tolerance) - 1 + 1e-9)


def discretisation_target(tolerance: float, allowances: Allowances, usual_tolerance: float) -> float:
    """What the allowances leave of the tolerance. If they take it all, refining far below them would gain nothing."""
    allowed = sum(allowances.values())
    return max(tolerance - allowed, min(allowed, usual_tolerance) / 4)


# Refinement. A bond part that is reset on a moving boundary converges less regularly, so each `_WITH_RESETS` rule
# weighs the same changes more, or waits for another mesh.

MOVING_GRID = Refinement(Convergence(order=2, ratio=2), ErrorRule(1.0, 0.0, 0.04, least_meshes=3), "accuracy")
MOVING_GRID_WITH_RESETS = MOVING_GRID._replace(rule=ErrorRule(2.0, 0.125, 0.1, least_meshes=4))

TREE = Refinement(Convergence(order=1, ratio=2), ErrorRule(1.0, 0.5, 0.5, least_meshes=4), "tree")
TREE_WITH_RESETS = TREE._replace(rule=ErrorRule(1.0, 0.7, 1.0, least_meshes=5))

# Its grid does not move with a call level, so two extrapolations agree by chance more often.
FIXED_GRID = Refinement(Convergence(order=2, ratio=2), ErrorRule(1.0, 0.0, 0.2, least_meshes=3), "agreement")
FIXED_GRID_WITH_RESETS = FIXED_GRID._replace(rule=ErrorRule(1.0, 0.5, 1.0, least_meshes=4))
# Most of a change in the extrapolation is the earlier one's error, and with two factors another mesh is dear.
TWO_FACTORS = Refinement(Convergence(order=2, ratio=2), ErrorRule(0.5, 0.0, 0.2, least_meshes=3), "rates")
TWO_FACTORS_WITH_RESETS = TWO_FACTORS._replace(rule=ErrorRule(0.5, 0.0, 0.5, least_meshes=3))
# Each mesh of a trigger is dear, so the first two are trusted.
TRIGGERS = Refinement(Convergence(order=2, ratio=1.5), ErrorRule(0.5, 0.0, 0.35, least_meshes=2), "clauses")
TRIGGERS_WITH_RESETS = TRIGGERS._replace(rule=ErrorRule(0.5, 0.0, 1.2, least_meshes=2))

REFERENCE_SCHEMES = Refinement(Convergence(order=1, ratio=2), ErrorRule(0.5, 0.0, 0.0, least_meshes=3), "rates")

# Allowances of the closed form, the PDE and the trees.

# Once: a smooth curve is flat between dates a week apart, which moves the value of recovery.
FLAT_PIECES = Allowance("curves taken as flat between dates", 2e-5, "market")
ROUNDING = Allowance("rounding", 1e-9, "accuracy")
# Per point of a bound on the one, and of an estimate of the other: see `engines.cash_flows`.
PAST_THE_HORIZON = Allowance("a perpetual's value past the horizon", 1.0, "agreement")
LEVEL_CLAIM = Allowance("an accreting claim in default taken as level between dates", 1.5, "agreement")
# Per point that the grid's reach was chosen for.
GRID_EDGES = Allowance("edges of the grid", 1.0, "accuracy")
# Each is per point of a trigger's exposure: what being met is worth, weighted by the stock's chance of getting there.
WINDOW_AS_CHAIN = Allowance("a trigger's window as a Markov chain", 0.001, "clauses")
# Over the square of the refinement.
LONG_RUN = Allowance("a trigger's long run and cooling periods", 0.035, "clauses")
UNCOUNTED = Allowance("closes with too little at stake to count", 1.0, "referee")
TRIGGERED_RESET = Allowance("a triggered reset's average, expanded about the stock", 0.02, "referee")
MEAN_AS_MEDIAN = Allowance("a trigger's mean close taken as its median", 0.02, "referee")
# Per unit of the stock's variance over what is left of a settlement's average, times that part's share of it, times
# the root of its share of the mean's variance.
LOGNORMAL_AVERAGE = Allowance("a settlement's average taken as lognormal", 1.0, "agreement")
# Per point that the exchange rate's own variance adds to the price.
FORESIGHT_OF_FX = Allowance("the exchange rate held on three paths", 0.15, "book")
# With a trigger price: per point that one deviation of that factor moves the price, times its share of the volatility.
TRIGGER_UNDER_FX = Allowance("a trigger price crossed by the exchange rate", 0.35, "agreement")
# Per unit of that factor's variance over a mandatory's average.
AVERAGE_UNDER_FX = Allowance("an exchange rate held still over an average", 100.0, "agreement")
# Per point of the most vega, times the volatility that the exchange rate shares with parity, times the dividends' share
# of the stock: on average half of the life lies after a dividend.
DIVIDENDS_AT_FORWARD_FX = Allowance("cash dividends converted at the forward exchange rate", 0.5, "agreement")

# Simulation. Each allowance is for a bond worth 100.

STANDARD_ERRORS = 3
# Per year of the longest step: waiting a step to use a right costs time value; and interest, default risk and
# dividends, per unit of their rates.
EXERCISE_AT_STEPS = Allowance("rights used only at steps", 0.5, "simulation")
CARRY_UNTIL_A_STEP = Allowance("carry until the next step", 5.0, "simulation")
# Per standard deviation of a step: under fx a make-whole table's columns are no level of parity, and are missed.
KINKS_BETWEEN_STEPS = Allowance("a table's kinks between steps", 5.0, "agreement")
# Per squared variance of the longest step: the rare paths that rise hold the value, and the standard error misses them.
RARE_PATHS = Allowance("rare paths", 1.0, "simulation")
# At the usual number of fitted paths, falling with their root.
POLICY = Allowance("the fitted exercise policy", 0.005, "simulation")
POLICY_WITH_RESETS = Allowance("the policy's effect on a reset bond part", 0.02, "simulation")
POLICY_WITH_STATES = Allowance("the policy in further state variables", 0.02, "agreement")
# Once: near a mandatory's average, holding and converting differ so little that the fit has some paths convert.
POLICY_WITH_AVERAGE = Allowance("early conversion beside a mandatory's average", 0.08, "agreement")
# Once: a call with no trigger is made at a level for all paths or for none, whatever their states.
LEVELS_OF_TABLE = Allowance("calls at a table's columns", 0.06, "agreement")
LEVELS_WITH_CONDITION = Allowance("calls at a level beside a condition on conversion", 0.2, "agreement")
LEVELS_WITH_RESETS = 5.0  # the multiple of those two where a call resets the bond part
# Where a call resets the bond part, the issuer pays cash only to save this share of the value. Just before a put at the
# call's own price it ties with waiting, and the regression's noise would otherwise decide.
LEAST_SAVING_BY_REGRESSION = 1e-4
