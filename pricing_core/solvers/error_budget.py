"""What `price.error` is made of, and every constant that adjusts a price or its error.

Each constant names the benchmark that holds it to the real error: `python3 scripts/run.py benchmark NAME`. An allowance
is for an error that no refinement shows. It adds to the stated error, and never to the tolerance.
"""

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
AUGMENTED = Refinement(Convergence(order=2, ratio=2), ErrorRule(1.0, 0.0, 0.2, least_meshes=3), "agreement")
AUGMENTED_WITH_RESETS = AUGMENTED._replace(rule=ErrorRule(1.0, 0.0, 0.5, least_meshes=3))
# Most of a change in the extrapolation is the earlier one's error, and with two factors another mesh is dear.
TWO_FACTORS = Refinement(Convergence(order=2, ratio=2), ErrorRule(0.5, 0.0, 0.2, least_meshes=3), "rates")
TWO_FACTORS_WITH_RESETS = TWO_FACTORS._replace(rule=ErrorRule(0.5, 0.0, 0.5, least_meshes=3))
# Each mesh of a trigger is dear, so the first two are trusted.
TRIGGERS = Refinement(Convergence(order=2, ratio=1.5), ErrorRule(0.5, 0.0, 0.45, least_meshes=2), "clauses")
TRIGGERS_WITH_RESETS = TRIGGERS._replace(rule=ErrorRule(0.5, 0.0, 1.2, least_meshes=2))
# The two coarsest meshes of a trigger can agree and both be this many points off. So two meshes state at least
# half as much, as far as the tolerance has room, and a tighter tolerance takes three.
AGREEING_BY_CHANCE = 0.025

REFERENCE_SCHEMES = Refinement(Convergence(order=1, ratio=2), ErrorRule(0.5, 0.0, 0.0, least_meshes=3), "rates")

# Allowances of the closed form, the PDE and the trees.

# Once: a smooth curve is flat between dates a week apart, which moves the value of recovery.
FLAT_PIECES = Allowance("curves taken as flat between dates", 2e-5, "market")
ROUNDING = Allowance("rounding", 1e-9, "accuracy")
# Per point of a bound on the one, and of an estimate of the other: see `engines.cash_flows`.
PAST_THE_HORIZON = Allowance("a perpetual's value past the horizon", 1.0, "agreement")
LEVEL_CLAIM = Allowance("an accreting claim in default taken as level between dates", 1.5, "agreement")
# Per point of the tolerance, or of the method's default if that is less: the grid's reach is chosen from it.
GRID_EDGES = Allowance("edges of the grid", 0.1, "accuracy")
# A trigger that counts days. Each is per point of its exposure: what being met is worth, weighted by the stock's reach.
PROJECTED_WINDOW = Allowance("a trigger's window projected onto its count or the stock", 0.0035, "clauses")
PROJECTED_RESET = Allowance("a triggered reset taken as a renewal", 0.1, "book")
LIKELY_RESET = Allowance("the walks of a reset, which take no reset", 0.5, "book")  # times its probability too
DEFERRED_CALL = Allowance("an issuer who waits after a trigger is met", 0.12, "clauses")
WAIVED_CALL = Allowance("a call that may be waived, taken as a renewal", 0.03, "agreement")
AVERAGE_AS_COUNT = Allowance("a trigger's mean close taken as its median", 0.03, "agreement")
# Where counting ends after one window. After w windows the error is w^-SETTLING_ORDER times that, and closes count
# until it is UNSETTLED_SHARE of the tolerance: from today, and for SETTLING_AFTER_OPENING as long after a right opens.
UNSETTLED_WINDOW = Allowance("a trigger's chance before it has settled", 0.04, "clauses")
SETTLING_ORDER, UNSETTLED_SHARE, SETTLING_AFTER_OPENING = 1.5, 1 / 3, 1 / 3
# A trigger whose exposure is under this share of the tolerance is not counted at all.
WORTH_COUNTING = 0.1
# Per point of the exposure beyond that, where the limit on work leaves a trigger uncounted.
UNCOUNTED = Allowance("a trigger whose count was too much work", 1.0, "agreement")
# Per unit of the stock's variance over a dated reset's average.
AVERAGE_AS_ONE_CLOSE = Allowance("a reset's average taken as its middle close", 2.0, "book")
# Per unit of the stock's variance over what is left of a settlement's average, times that part's share of it, times
# the root of its share of the mean's variance.
LOGNORMAL_AVERAGE = Allowance("a settlement's average taken as lognormal", 1.0, "agreement")
# Per point that the exchange rate's own variance adds to the price.
FORESIGHT_OF_FX = Allowance("the exchange rate held on three paths", 0.15, "book")
# With a trigger price: per point that one deviation of that factor moves the price, times its share of the volatility.
TRIGGER_UNDER_FX = Allowance("a trigger price crossed by the exchange rate", 0.35, "agreement")
# Per unit of that factor's variance over a mandatory's average.
AVERAGE_UNDER_FX = Allowance("an exchange rate held still over an average", 100.0, "agreement")
# Per point that converting gains at the trigger, were one window left.
LAPSING_CONDITION = Allowance("a daily condition that lapses unforeseen", 0.06, "agreement")
# Per unit of volatility, at the coarsest mesh: an issuer who calls at some prices and waits above them leaves a
# first-order error. A make-whole table has kinks of its own, several to a coarse cell.
CALL_DEFERRAL = Allowance("an issuer who waits above a call level", 0.06, "agreement")
CALL_DEFERRAL_WITH_TABLE = CALL_DEFERRAL._replace(size=0.2)
# The multiple of it that is allowed: with two factors, whose three meshes show most of it; and by the reference
# schemes, which hold a call at nodes alone.
DEFERRAL_WITH_TWO_FACTORS, DEFERRAL_IN_REFERENCE_SCHEMES = 1 / 3, 2.0
# The short rate is held still during notice. Per unit of the variance of its integral over the period, half of par;
# and per unit of its covariance with the stock's return over the root of the period.
RATE_CONVEXITY_IN_NOTICE = Allowance("a short rate held still during notice", 50.0, "agreement")
RATE_CORRELATION_IN_NOTICE = Allowance("a short rate's correlation during notice", 20.0, "agreement")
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
