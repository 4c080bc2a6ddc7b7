"""The inputs that the PDE or a tree cannot honour."""

from collections.abc import Iterator

import numpy as np

from pricing_core.assembly.augmentation import augmented, reads_stock_alone
from pricing_core.assembly.context import PricingContext
from pricing_core.contract.embedded_options import Call
from pricing_core.engines.engine import Unsupported
from pricing_core.models.links import rate_slope
from pricing_core.schedule.conditional_rights import open_conditional_rights
from pricing_core.schedule.path_terms import NO_PROTECTION, PathArrays
from pricing_core.solvers.pde import clause_solver
from pricing_core.solvers.problem import Problem

_MOST_WINDOWS = 8  # of different shapes: each has a Markov chain to be fitted
_MOST_FX_VOLATILITY = 0.5  # of the stock's: beyond it, parity says too little of the stock in its own currency


def unsupported_by_pde(context: PricingContext, problem: Problem) -> Iterator[Unsupported]:
    """What would need a state that the PDE does not carry."""
    if (short_rate := context.model.short_rate) and short_rate.is_lognormal:
        yield ("model", "short_rate", "name"), f"a {short_rate.name} short rate"
        return
    market = context.state.market
    for path, what in reads_stock_alone(context) if market.fx and isinstance(market.volatility, float) else ():
        if "link" in path:
            yield path, f"{what} in another currency"
        elif (
            market.fx
            and isinstance(market.volatility, float)
            and market.fx.volatility > _MOST_FX_VOLATILITY * market.volatility
        ):
            yield path, f"{what} in a currency more than half as volatile as the stock"
    if not (context.path and context.bond.conversion):
        return
    yield from _averaged_under_link(context)
    resets = context.path.arrays.resets
    if ((resets["cap"] > 0) & (resets["averaging_days"] > 1)).any():  # the holder converts by how the average is going
        yield ("bond", "conversion", "resets"), "a reset to an average that can raise the conversion price"
    if _acts_while_averaging(context.path.arrays, problem):
        yield ("bond", "conversion", "mandatory"), "a right that can be used once a mandatory's average has begun"
    if _is_too_large(context, problem):
        yield ("bond",), "so many triggers and resets at once"


def _is_too_large(context: PricingContext, problem: Problem) -> bool:
    windows = context.path.arrays.triggers[["days", "window", "averaging_days"]].tolist() if context.path else []
    if len(windows) + 2 * bool(context.model.short_rate) <= 3:  # measuring the grid would only take time
        return False
    return len(set(windows)) > _MOST_WINDOWS or clause_solver.is_too_large(*augmented(context, problem)[:2])


def _averaged_under_link(context: PricingContext) -> Iterator[Unsupported]:
    link = context.state.market.credit.link
    if link and link.follows_stock and context.path and context.path.arrays.delivery.is_settlement:
        yield ("bond", "conversion", "settlement"), "an averaging period under a hazard linked to the stock"


def _acts_while_averaging(path: PathArrays, problem: Problem) -> bool:
    """The choice would then depend on the average so far."""
    fixing = path.delivery.moments[0] if len(path.delivery.moments) else 0
    if not path.delivery.lower_price or fixing + 1 == len(path.moments):
        return False
    slot = path.moments[fixing]["slot"]
    later = slice((slot + 1) // 2, None)
    on = problem.on[later]
    return bool(
        np.isfinite(on["call"]).any()
        or np.isfinite(on["put"]).any()
        or path.rights.starts[slot] < path.rights.starts[-1]
    )


def unsupported_by_trees(context: PricingContext, takes_soft_calls: bool) -> Iterator[Unsupported]:
    """A node knows the stock and the time, and nothing of the way there."""
    if context.state.market.fx:
        yield from ((path, f"{what} in another currency") for path, what in reads_stock_alone(context))
    if context.state.market.share_hazard_rate:
        yield ("market", "share_hazard_rate"), "the default of the shares' company"
    if context.bond.conversion and context.bond.conversion.pledged:
        yield ("bond", "conversion", "pledged"), "pledged shares"
    yield from _averaged_under_link(context)
    if context.path is None:
        return
    for field, right, _ in open_conditional_rights(context.timeline):
        path = ("bond", "calls" if isinstance(right, Call) else "puts", int(field[field.index("[") + 1 : -1]))
        if isinstance(right, Call) and right.notice_days:
            yield (*path, "notice_days"), "a notice period"
        if isinstance(right, Call) and right.make_whole:
            yield (*path, "make_whole"), "a make-whole"
        if isinstance(right, Call) and right.can_be_waived:
            yield (*path, "cooling_days" if right.cooling_days else "probability"), "a call that may be waived"
        if (trigger := right.trigger) is None:
            continue
        if not (isinstance(right, Call) and takes_soft_calls):
            yield (*path, "trigger"), f"a {'call' if isinstance(right, Call) else 'put'} with a trigger"
        elif trigger.days > 1 or ((trigger.window or 1) > 1 and not trigger.includes_last_day):
            yield (*path, "trigger", "days" if trigger.days > 1 else "window"), "a trigger that counts days"
    arrays = context.path.arrays
    for name, what, is_there in (
        ("trigger", "contingent conversion", any("bond.conversion" in each.fields for each in context.path.schedules)),
        ("resets", "a reset", len(arrays.resets)),
        ("mandatory", "a mandatory", arrays.delivery.lower_price),
        ("dividend_protection", "dividend protection", arrays.protection != NO_PROTECTION),
    ):
        if is_there:
            yield ("bond", "conversion", name), what


def fitted_without_short_rate(context: PricingContext) -> Iterator[Unsupported]:
    """These fits take interest rates as known, and would no longer reprice their quotes."""
    credit = context.state.market.credit
    if context.state.expiries:
        yield ("market", "volatility"), "option quotes"
    if credit.curve is not None and (context.state.refits or rate_slope(credit.link)):
        yield ("market", "credit", "curve"), "a hazard link refitted to a curve"
