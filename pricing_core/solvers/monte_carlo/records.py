"""What the simulation's kernels share: the nodes that paths pass through, a path's state, and the fitted policy."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.models.default import DefaultRule
from pricing_core.models.links import HazardLink
from pricing_core.numerics.lanes import Array
from pricing_core.rules.rights import Terms
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.solvers.notice_values import NoticeValues
from pricing_core.solvers.problem import Smiles

Records = NDArray[np.void]
Singles = NDArray[np.float32]

# A node is reached either by a step of time, or at an instant by a coupon and dividend or a reset. There a close may be
# counted, and then rights are used. Prices are dirty points.
NODE = np.dtype(
    [
        ("time", float),
        ("length", float),
        ("step", int),  # the latest step of time, or -1
        # Integrals over the step, and what default recovers in it.
        *((name, float) for name in ("interest", "hazard", "variance", "carry", "recovery", "claim")),
        ("shares_on_default", float),
        ("discount", float),  # from the middle of the step to maturity
        ("gap_by_normal", float),  # what RATE_NORMAL adds to RATE_GAP by the end of the latest step: see `notice`
        ("first_strike", int),
        ("stop_strike", int),
        # Paid on the way in. The dividend is a multiple of today's stock price.
        *((name, float) for name in ("coupon", "stock_kept", "cash_dividend", "parity_paid_on")),
        ("threshold", float),  # of its protection, likewise
        ("stepped", float),  # by which the ratio's steps have divided the conversion price
        ("can_ruin", bool),
        # The close.
        ("moment", int),  # or -1
        ("closes", int),  # how many have been counted since today, this one included
        ("averaged", int),  # likewise, of those in a final average
        ("is_close", bool),
        ("ends_quarter", bool),
        # The rights.
        *((name, float) for name in ("parity", "with_shares", "call", "put", "notional")),
        ("slot", int),
        ("uses_plain", bool),  # false where rights that need no trigger wait for a reset
        ("convertible", bool),
        ("is_gated", bool),  # conversion needs its trigger
        ("may_pay", bool),  # false where converting unforced can never gain
        ("during", int),  # the slot of the step that leads here
    ],
    align=True,
)

# A stock price, times its multiple, at which a call's payoff has a kink, so that the issuer may call on touching it.
# Each pair is for the two ends of a step. The stock is zero where there is no such level.
# `paid_by_gap` is what a unit of RATE_GAP adds to a bond under notice.
LEVEL = np.dtype([("stock", float, 2), ("paid", float, 2), ("paid_by_gap", float, 2)])
# Where a plain call forces conversion; the same for a call with notice or a make-whole; and the prices of its table.
PLAIN_LEVEL, CONDITIONAL_LEVEL, TABLE_LEVELS = range(3)

# What a value may depend on besides parity, each scaled to about one. The first four are counts of triggers.
CALL_DAYS, PUT_DAYS, RESET_DAYS, CONVERSION_DAYS = range(4)
LAPSING = 4  # one over the number of misses after which a call's or put's N of M would no longer be met
RATE_NORMAL = 5  # the latest step's, since that step's mean rate shows only half of it
MULTIPLE, MULTIPLE_SQUARED, PENDING, RATE_GAP, RATE_GAP_SQUARED, FX_MOVE, AVERAGE_GAP = range(6, 13)
RATE_UNIT = 0.02  # RATE_GAP is the short rate less its forward, over this
# Innovations with mean zero that are independent of the stock's.
RATE_SHOCK, FX_SHOCK, RESET_SHOCK = range(3)

PATH = np.dtype(
    [
        ("seed", np.uint64),
        ("met", int),  # a bit for each trigger that is met at this node
        ("stock", float),  # in the bond's currency, as a multiple of today's
        ("multiple", float),  # by which resets and protection have raised the ratio
        ("next_multiple", float),  # after this node's resets, which nobody sees until its rights are used
        ("fx", float),  # as a multiple of today's
        ("averaged", float),  # the sum of the closes in a final average; under net-share settlement, of their cash
        ("net_shares", float),  # the number of shares that they have fixed, for each share of the ratio
        # Of the way in: the stock times its multiple at the start, its innovation, and integrals as in NODE.
        *((name, np.float32) for name in ("start", "move", "interest", "hazard", "variance", "discount", "paid")),
        ("hazard_factor", np.float32),  # negative once the stock has jumped
        ("next_shock", np.float32),
        ("features", np.float32, AVERAGE_GAP + 1),
        ("shocks", np.float32, RESET_SHOCK + 1),
        ("index", np.int32),
        ("is_open", bool),  # conversion's trigger allows it
        ("is_ruined", bool),  # by the dividend at this node
    ],
    align=True,
)


class ExchangeRate(NamedTuple):
    is_simulated: bool = False
    drift: float = 0.0
    volatility: float = 0.0
    correlation: float = 0.0  # with the part of the stock's move that is not the short rate's


class World(NamedTuple):
    """One bond in one scenario, which stands in the first lane of `smiles` and `notice`."""

    nodes: Records
    levels: Records  # by node and level
    path: PathArrays
    notice: NoticeValues
    smiles: Smiles
    terms: Terms
    default: DefaultRule
    link: HazardLink
    fx: ExchangeRate
    rate_correlation: float
    hazard_by_rate: float
    least_saving: float  # see `error_budget`
    due: int  # a bit for each trigger that the first close meets, whatever that close is


# The last axis of `Block.rates`: the step's rate less its forward, its normal, and that gap's integral to maturity.
GAP, NORMAL, GAP_AHEAD = range(3)


class Block(NamedTuple):
    """Some paths. The other arrays are by a path's `index`, which stays the same as paths end and others move up."""

    paths: Records
    windows: NDArray[np.int64]  # by path and trigger: its count, its closes as bits in two words, and the day on
    # which its cooling period ends
    closes: Singles  # a ring of the latest, for a reset's or a trigger's average
    rates: Singles  # by step and path; empty without a short rate


class Policy(NamedTuple):
    """For each node, the continuation value and its hedge, as a polynomial in each cell: see `regression`."""

    features: NDArray[np.int64]
    shocks: NDArray[np.int64]
    spans: Array  # by node: where its bins start, how many there are to a unit, and a unit of the next step's move
    bands: Array  # by node: the values of RATE_GAP that divide each kind of state further
    cell_of: NDArray[np.uint8]  # by node, kind of state and bin
    frames: Array  # by node and cell: its centre, and one over its half width
    weights: Singles  # by node, cell, part (the value, then any bond part) and term
    calls_at_level: NDArray[np.bool_]  # by node and level, unless the holder would be forced to convert there
