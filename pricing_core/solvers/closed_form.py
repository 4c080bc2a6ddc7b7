"""Exact values for a bond that converts at maturity only, or never (after Bermudez 2004, chapter 4).

With a default value that is linear in V and W, the bond part W and the rest, V - W, each just decay at a rate of
their own. So both are discounted Black-Scholes expectations. See `unsupported_feature` for what rules this out.
"""

import math

import numpy as np

from pricing_core.models.default import CASH_ONLY, CONVERSION_CHANCE, PREMIUM
from pricing_core.models.links import follows_stock, hazard_factor
from pricing_core.numerics.compiling import entry, inlined, kernel
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.numerics.normal import norm_cdf, norm_pdf
from pricing_core.rules.default import bond_part_kept, recovery_of
from pricing_core.solvers import error_budget
from pricing_core.solvers.error_budget import ErrorBudget
from pricing_core.solvers.problem import CARRY, HAZARD, RATE, RECOVERY, VARIANCE, Problem, bond_floor_of, rights_on
from pricing_core.solvers.solution import Size, Solution, solutions_from
from pricing_core.solvers.spot_values import BOND_PART, CURVATURE, FIGURES, SLOPE, VALUE_TOMORROW, VALUES


def unsupported_feature(problem: Problem) -> str | None:
    """What stops the closed form from being exact, if anything does."""
    # A window is open on its first date, so the rights before each date add nothing.
    if problem.on["convertible"][:-1].any():
        return "conversion before maturity"
    if np.isfinite(problem.on["call"]).any() or np.isfinite(problem.on["put"]).any():
        return "a call or a put"
    if problem.events["toggle"].any():
        return "an issuer's choice between cash and kind"
    if problem.default.split == CONVERSION_CHANCE:
        return "the Goldman Sachs model"
    if follows_stock(problem.link):
        return "a hazard linked to the stock"
    if problem.terms.parity == 0:
        return None
    if problem.default.shares_kept > 0 and problem.events["shares_on_default"][1:].any():
        return "conversion on default while the stock keeps some value"
    if problem.events["cash_dividend"].any():
        return "cash dividends"
    return "a volatility smile" if len(problem.smiles.ends) else None


def solve(problem: Problem) -> list[Solution]:
    allowance = error_budget.ROUNDING if len(problem.rates) == 1 else error_budget.FLAT_PIECES
    spot_values, floor = _solve(problem, bond_floor_of(problem))
    spots = len(spot_values)
    return solutions_from(spot_values, [ErrorBudget(0.0, 0.0, allowance.of(1))] * spots, [floor] * spots, Size())


@entry(release_gil=False)
def _solve(problem: Problem, floor: Problem) -> tuple[Array, float]:
    spot_values = np.zeros((len(problem.spots), 2, WIDTH))
    for spot in range(len(problem.spots)):
        values, figures, stock = spot_values[spot, VALUES], spot_values[spot, FIGURES], problem.spots[spot]
        values[0], slope, curvature, figures[BOND_PART] = _value_before(problem, 0, 0, stock)
        for lane in range(1, WIDTH):
            values[lane] = _value_before(problem, 0, lane, stock)[0]
        figures[SLOPE], figures[CURVATURE] = slope / stock, curvature / stock**2
        figures[VALUE_TOMORROW] = _value_before(problem, problem.tomorrow, 0, stock)[0]
    return spot_values, _value_before(floor, 0, 0, 1.0)[0]


@kernel
def _value_before(problem: Problem, first: int, lane: int, stock: float) -> tuple[float, float, float, float]:
    """The value just before an event, its slope and curvature in multiples of `stock`, and the bond part."""
    events, rule, terms = problem.events, problem.default, problem.terms
    cash = variance = bond_decay = rest_decay = 0.0
    discount_to_maturity, log_growth = 1.0, math.log(stock)
    event, piece, time = len(events) - 1, len(problem.rates) - 1, events[-1]["time"]
    while True:
        if time == events[event]["time"]:
            cash += events[event]["coupon"]
            log_growth += math.log(events[event]["stock_kept"])
            if event == first:
                break
            event -= 1
        while problem.rate_times[piece] >= time:
            piece -= 1
        rates, earlier = problem.rates[piece], max(events[event]["time"], problem.rate_times[piece])
        length, time = time - earlier, earlier
        rate, hazard = rates[RATE, lane], rates[HAZARD, lane] * hazard_factor(problem.link, 1.0, 0.0)
        discount_to_maturity *= math.exp(-rate * length)
        recovery = recovery_of(rule, rates[RECOVERY, lane], events[event + 1]["claim"], discount_to_maturity)
        decay = rate + hazard * (1 - bond_part_kept(recovery))
        # Discounted par grows at the riskless rate as maturity nears, which cancels the discounting to default.
        annuity = _annuity(hazard if rule.par_is_discounted else decay, length)
        cash = cash * math.exp(-decay * length) + hazard * recovery.cash * annuity
        bond_decay += decay * length
        rest_decay += (rate + hazard * (1 - recovery.of_value)) * length
        log_growth += (rate - rates[CARRY, lane] + hazard * rule.stock_drop) * length
        variance += rates[VARIANCE, lane] * length
    bond_discount, rest_discount = math.exp(-bond_decay), math.exp(-rest_decay)

    payment, last = terms.final_payment, rights_on(problem, len(events) - 1)
    if terms.parity == 0 or not (last.convertible or rule.split == PREMIUM):
        value = cash + payment * bond_discount
        return value, 0.0, 0.0, value
    parity, with_shares = last.parity, last.with_shares if last.convertible else 0.0
    deviation = max(math.sqrt(variance), 1e-12)
    d1 = (math.log(parity / max(payment - with_shares, 1e-300)) + log_growth) / deviation + deviation / 2
    d2 = d1 - deviation
    # Each payoff is its value, slope and curvature. Growth is netted with decay first: either alone can overflow.
    certain = 1.0, 0.0, 0.0
    low, high, peak = norm_cdf(-d1), norm_cdf(d1), norm_pdf(d1) / deviation
    unconverted = norm_cdf(-d2), -norm_pdf(d2) / deviation, norm_pdf(d2) * d1 / deviation**2
    shares_below = low, low - peak, peak * d2 / deviation
    shares_above = high, high + peak, -shares_below[2]
    rest_shares = parity * math.exp(min(log_growth - rest_decay, 700.0))
    bond_shares = parity * math.exp(min(log_growth - bond_decay, 700.0))
    value = slope = curvature = bond_part = 0.0
    for order in range(3):
        kept = unconverted[order] if rule.split in (CASH_ONLY, PREMIUM) else certain[order]
        paid = unconverted[order] if last.convertible else certain[order]
        given_up = shares_below[order] if rule.split == PREMIUM else 0.0
        bond = cash * certain[order] + bond_discount * payment * kept - bond_shares * given_up
        rest = rest_discount * (payment * (paid - kept) + with_shares * (certain[order] - paid))
        total = bond + rest + rest_shares * (last.convertible * shares_above[order] + given_up)
        value, slope, curvature = slope, curvature, total
        bond_part = bond_part if order else bond
    return value, slope, curvature, bond_part


@inlined
def _annuity(rate: float, length: float) -> float:
    return -math.expm1(-rate * length) / rate if rate else length
