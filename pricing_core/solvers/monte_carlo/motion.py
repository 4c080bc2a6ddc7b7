"""Takes paths from one node to the next, given that the issuer survives.

The stock's step is exact under a flat hazard and volatility. A linked hazard is split about the diffusion, which is
second order; a local volatility is corrected for its slope and curvature over the step.
"""

import math

import numpy as np

from pricing_core.models.links import follows_stock, hazard_factor, steepness
from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import base
from pricing_core.rules.dividends import Dividend, ex_dividend, is_ruined, protected
from pricing_core.solvers.monte_carlo.closes import read_close
from pricing_core.solvers.monte_carlo.draws import FX_DRAW, STOCK_DRAW, normal
from pricing_core.solvers.monte_carlo.records import (
    FX_MOVE,
    FX_SHOCK,
    GAP,
    GAP_AHEAD,
    NORMAL,
    RATE_GAP,
    RATE_GAP_SQUARED,
    RATE_NORMAL,
    RATE_SHOCK,
    RATE_UNIT,
    RESET_SHOCK,
    Block,
    World,
)
from pricing_core.solvers.problem import across_strikes

_LEAST_STOCK, _MOST_STOCK = 1e-12, 1e20
_MOST_MULTIPLE = 1e15
_MOST_RATE_UNITS = 25.0


@inlined
def growth(exponent: float) -> float:
    """exp, by its series where that is exact to nine digits and several times quicker."""
    if abs(exponent) > 0.04:
        return math.exp(exponent)
    return 1 + exponent * (1 + exponent * (1 / 2 + exponent * (1 / 6 + exponent * (1 / 24))))


@kernel
def advance(world: World, index: int, block: Block, count: int) -> None:
    """Of the first `count` paths."""
    node = world.nodes[index]
    for place in range(count):
        path = block.paths[place]
        path["multiple"], path["shocks"][RESET_SHOCK] = path["next_multiple"], path["next_shock"]
        path["start"] = path["stock"] * path["multiple"]
        path["next_shock"] = path["paid"] = path["met"] = 0
        path["is_ruined"] = False
        if node["length"] > 0:
            _diffuse(world, node, index, block, path)
        else:
            path["move"] = path["interest"] = path["hazard"] = path["variance"] = 0
            path["shocks"][RATE_SHOCK] = path["shocks"][FX_SHOCK] = 0
            _pay(world, node, path)
    clauses = world.path
    if len(clauses.triggers) or len(clauses.resets) or clauses.delivery.days or clauses.protection:
        read_close(world, index, block, count)


@inlined
def _diffuse(world: World, node: np.void, index: int, block: Block, path: np.void) -> None:
    interest, hazard, length = node["interest"], node["hazard"], node["length"]
    interest += world.default.share_hazard * length  # that default lifts the drift, and discounts, as interest does
    shock = own_shock = normal(path["seed"], index, STOCK_DRAW)
    if len(block.rates):
        rates, correlation = block.rates[node["step"], path["index"]], world.rate_correlation
        apart = math.sqrt(1 - correlation**2)
        shock = correlation * rates[NORMAL] + apart * own_shock
        interest, hazard = interest + rates[GAP] * length, hazard * growth(min(world.hazard_by_rate * rates[GAP], 20.0))
        gap = min(max(rates[GAP] / RATE_UNIT, -_MOST_RATE_UNITS), _MOST_RATE_UNITS)
        path["features"][RATE_GAP], path["features"][RATE_GAP_SQUARED] = gap, gap * gap
        path["features"][RATE_NORMAL] = rates[NORMAL]
        path["shocks"][RATE_SHOCK] = apart * rates[NORMAL] - correlation * own_shock
        path["discount"] = math.exp(-rates[GAP_AHEAD]) if world.default.par_is_discounted else 1.0

    stock, is_linked, drop = path["stock"], follows_stock(world.link), world.default.stock_drop
    early = late = hazard / 2
    if is_linked:
        early = _linked(world, path, stock, early, path["hazard_factor"])
    variance = node["variance"]
    if node["stop_strike"] > node["first_strike"]:
        variance, moved = _local_move(world, node, stock * growth((interest - node["carry"]) / 2 + drop * early), shock)
    else:
        moved = math.exp(math.sqrt(variance) * shock - variance / 2)
    if world.fx.is_simulated:
        _move_exchange_rate(world, index, length, own_shock, path)
    stock *= moved * growth(interest - node["carry"] + drop * (early if is_linked else hazard))
    if is_linked:
        late = _linked(world, path, stock, late, -1.0)
        stock *= growth(drop * late)
    if stock > _MOST_STOCK:  # so far up the bond is its shares, whose growth can be booked as a discount instead
        stock, interest = _MOST_STOCK, interest - math.log(stock / _MOST_STOCK)
    path["stock"] = max(stock, _LEAST_STOCK)
    path["move"], path["interest"], path["hazard"], path["variance"] = moved - 1, interest, early + late, variance


@inlined
def _linked(world: World, path: np.void, stock: float, hazard: float, factor: float) -> float:
    """The hazard's integral over half a step, in which the drift that it gives the stock lowers it."""
    alone = max(stock / path["fx"], _LEAST_STOCK)
    if factor < 0:
        factor = hazard_factor(world.link, alone, math.log(alone))
    relief = steepness(world.link, alone) * world.default.stock_drop * hazard * factor
    path["hazard_factor"] = factor / (1 + relief)
    return hazard * factor * (math.log1p(relief) / relief if relief > 0.01 else 1 - relief * (1 / 2 - relief / 3))


@inlined
def _local_move(world: World, node: np.void, stock: float, shock: float) -> tuple[float, float]:
    """The log of a factor's mean square, and that factor, whose mean is one.

    The first stands for the step's variance. It must be exact, or the gamma hedge's gains would not have mean zero.
    The volatility is read where the stock may be at mid-step.
    """
    strikes = world.smiles.log_strikes
    roots = world.smiles.root_factors
    first = node["first_strike"]
    stop = node["stop_strike"]
    deviation, centre = math.sqrt(node["variance"]), math.log(stock)
    here = deviation * base(across_strikes(strikes, roots, first, stop, centre)[0])
    centre, reach = centre - here * here / 4, here * math.sqrt(1.5)
    root, first = across_strikes(strikes, roots, first, stop, centre - reach)
    below = deviation * base(root)
    root, first = across_strikes(strikes, roots, first, stop, centre)
    middle = deviation * base(root)
    above = deviation * base(across_strikes(strikes, roots, first, stop, centre + reach)[0])
    variance = (below * below + 4 * middle * middle + above * above) / 6
    skew = min(max(middle * (above - below) / (4 * reach), -0.2 * middle), 0.2 * min(middle, 1.0))
    linear = math.sqrt(max(variance - 2 * skew * skew - 2 * skew * variance, variance / 4))
    narrowed, twice_narrowed = 1 - 2 * skew, 1 - 4 * skew
    log_square = linear**2 * (2 / twice_narrowed - 1 / narrowed) + math.log1p(4 * skew * skew / twice_narrowed) / 2
    return log_square, math.sqrt(narrowed) * math.exp((linear + skew * shock) * shock - linear**2 / (2 * narrowed))


@inlined
def _move_exchange_rate(world: World, index: int, length: float, stock_shock: float, path: np.void) -> None:
    _, drift, volatility, correlation = world.fx
    own = normal(path["seed"], index, FX_DRAW)
    shock = correlation * stock_shock + math.sqrt(1 - correlation**2) * own
    move = (drift - volatility**2 / 2) * length + volatility * math.sqrt(length) * shock
    path["fx"] *= math.exp(move)
    path["features"][FX_MOVE] += 4 * move
    path["shocks"][FX_SHOCK] = own


@inlined
def _pay(world: World, node: np.void, path: np.void) -> None:
    stock, dividend = path["stock"], Dividend(node["stock_kept"], node["cash_dividend"] * path["fx"], node["can_ruin"])
    path["is_ruined"] = is_ruined(dividend, ex_dividend(dividend, stock))
    fallen = max(ex_dividend(dividend, stock), _LEAST_STOCK)
    price = world.path.conversion_price / world.terms.spot * path["fx"]
    multiple = node["stepped"] * path["multiple"]
    share = protected(world.path.protection, node["threshold"] * path["fx"], price, multiple, stock, fallen)
    path["stock"], path["paid"] = fallen, node["coupon"] + share.cash * path["multiple"] * node["parity_paid_on"]
    path["multiple"] = path["next_multiple"] = min(path["multiple"] * (share.stock / fallen), _MOST_MULTIPLE)
    if fallen != stock:
        path["hazard_factor"] = -1
