"""The PDE for a bond with path-dependent clauses, under a short rate, or in the firm-value model."""

from collections.abc import Iterator

import numpy as np

from pricing_core.assembly.setting import Setting
from pricing_core.base.lanes import WIDTH
from pricing_core.base.schema import NO_EFFECT
from pricing_core.contract.path_terms import QUARTERLY, PathArrays, resolve_path
from pricing_core.engines.engine import Engine, Obstacle, refuse_obstacles
from pricing_core.measures.greeks import is_bumped
from pricing_core.models.default import AFV, NO_SPLIT, RESET_SPLITS
from pricing_core.models.firm_value import NO_FIRM, Firm
from pricing_core.models.links import follows_stock, rate_slope
from pricing_core.models.rate_process import process_of
from pricing_core.solvers.layered import refine
from pricing_core.solvers.layered.lines import Economy, shifted
from pricing_core.solvers.layered.states import plan_of
from pricing_core.solvers.layered.task import Task
from pricing_core.solvers.method import DEFAULT_TOLERANCE, TRIGGER_TOLERANCE, TWO_FACTOR_TOLERANCE, Method
from pricing_core.solvers.papers import refine as papers
from pricing_core.solvers.pde.refine import bond_floors
from pricing_core.solvers.problem import CARRY, History, Problem, Solution

_IDLE_CONDITION = "bond.conversion.trigger", f"{NO_EFFECT} on the price: with no dividend, converting early never pays."
_NO_HISTORY = History((), (), False, 0.0, ())


def layered_engine(setting: Setting, problem: Problem, method: Method) -> Engine:
    task = task_of(setting, problem)
    usual = TWO_FACTOR_TOLERANCE if task.economy.process else DEFAULT_TOLERANCE
    tolerance, scheme = method.tolerance or (TRIGGER_TOLERANCE if len(task.path.triggers) else usual), method.scheme
    if scheme in ("yanenko", "finite_element"):
        refuse_obstacles(scheme, _beyond_the_papers(setting, problem), "Use adi.")

    def solve(given: Problem) -> list[Solution]:
        each = shifted(given, task.economy)
        if scheme == "yanenko" or scheme == "finite_element":
            lanes = WIDTH if is_bumped(setting.greeks) else 1
            refined = papers.solve(each, task, scheme, lanes, tolerance, method.nodes, method.steps)
        else:
            refined = refine.solve(each, task, tolerance, method.nodes, method.steps)
        return refine.solutions_of(refined, task, _floors(setting, given, each, task.economy))

    return Engine(
        "pde",
        tolerance,
        solve,
        lambda each, is_fine: refine.sketch(shifted(each, task.economy), task, is_fine),
        scheme or ("adi" if task.economy.process else None),
        bumps_widely=problem.default.split in RESET_SPLITS or scheme in ("yanenko", "finite_element"),
        cautions=(_IDLE_CONDITION,) * _condition_is_idle(setting, problem),
    )


def task_of(setting: Setting, problem: Problem) -> Task:
    path = setting.path or resolve_path(setting.timeline)
    history, arrays = setting.past.history if setting.past else _NO_HISTORY, path.arrays
    if _condition_is_idle(setting, problem):
        arrays = arrays._replace(free_from=0)
    plan, counts = plan_of(path, history.counted, history.is_convertible, arrays.free_from)
    return Task(arrays, history, plan, counts, economy_of(setting))


def economy_of(setting: Setting) -> Economy:
    model, market, firm = setting.model, setting.state.market, NO_FIRM
    if model.name == "firm_value":
        years, variance = model.reorganisation_years or 0.0, (model.volatility_after_default or 0.0) ** 2
        firm = Firm(100 * market.spot / setting.bond.face_value, years, variance)
    if model.short_rate is None:
        return Economy(firm=firm)
    return Economy(process_of(model.short_rate), rate_slope(market.credit.link), firm)


def obstacles(setting: Setting, problem: Problem) -> Iterator[Obstacle]:
    """What would need a state that the PDE does not carry."""
    if (short_rate := setting.model.short_rate) and short_rate.is_lognormal:
        yield ("model", "short_rate", "name"), f"a {short_rate.name} short rate"
        return
    if setting.state.market.fx:
        yield from ((path, f"{what} in another currency") for path, what in reads_stock_alone(setting))
    if not (setting.path and setting.bond.conversion):
        return
    for index, reset in enumerate(setting.bond.conversion.resets):
        if reset.averaging_days > 1 and (reset.date or reset.end or setting.bond.maturity_date) > setting.path.dates[0]:
            yield ("bond", "conversion", "resets", index, "averaging_days"), "a reset to an average"
    if _acts_while_averaging(setting.path.arrays, problem):
        yield ("bond", "conversion", "mandatory"), "a right that can be used once a mandatory's average has begun"
    task = task_of(setting, problem)
    if refine.is_too_large(shifted(problem, task.economy), task):
        yield ("bond",), "so many triggers and resets at once"


def _acts_while_averaging(path: PathArrays, problem: Problem) -> bool:
    """The choice would then depend on the average so far. Early conversion matters only for a dividend."""
    fixing = path.delivery.moments[0] if len(path.delivery.moments) else 0
    if not path.delivery.lower_price or fixing + 1 == len(path.moments):
        return False
    slot = path.moments[fixing]["slot"]
    later = slice((slot + 1) // 2, None)
    on, events = problem.on[later], problem.events[later]
    has_dividend = (events["cash_dividend"] > 0) | (events["stock_kept"] < 1)
    return bool(
        np.isfinite(on["call"]).any()
        or np.isfinite(on["put"]).any()
        or path.offers.starts[slot] < path.offers.starts[-1]
        or (has_dividend & (problem.before["convertible"][later] > 0)).any()
    )


def _floors(setting: Setting, given: Problem, problem: Problem, economy: Economy) -> list[float]:
    """A straight bond's value depends on the short rate only through the curve, unless a put or its hazard sees it."""
    is_seen = economy.link_slope or follows_stock(problem.link) or np.isfinite(problem.on["put"]).any()
    if not (economy.firm.assets or (economy.process and is_seen)):
        return bond_floors(given)
    before, on = problem.before.copy(), problem.on.copy()
    before["convertible"] = on["convertible"] = 0.0
    before["call"] = on["call"] = np.inf
    floor = problem._replace(before=before, on=on, terms=problem.terms._replace(parity=0.0, accrued_on_conversion=0.0))
    path = resolve_path(setting.timeline, is_bare=True)
    return refine.floors_of(floor, Task(path.arrays, _NO_HISTORY, *plan_of(path, (), False, 0), economy))


def _beyond_the_papers(setting: Setting, problem: Problem) -> Iterator[Obstacle]:
    if problem.default.split == AFV:
        yield ("model", "split"), "the afv split"
    if setting.path and (conversion := setting.bond.conversion):
        if len(setting.path.arrays.resets):
            yield ("bond", "conversion", "resets"), "a reset"
        if conversion.dividend_protection and conversion.dividend_protection.type == "ratio":
            yield ("bond", "conversion", "dividend_protection"), "a ratio that dividends move"


def reads_stock_alone(setting: Setting) -> Iterator[Obstacle]:
    """The inputs that look at the stock in its own currency, and not just at parity."""
    bond, link = setting.bond, setting.state.market.credit.link
    if link and link.follows_stock:
        yield ("market", "credit", "link"), "a hazard linked to a stock"
    if not (setting.path and (conversion := bond.conversion)):
        return
    for name, rights in (("calls", bond.calls), ("puts", bond.puts)):
        for index, right in enumerate(rights):
            if right.trigger and right.trigger.price:
                yield ("bond", name, index, "trigger", "price"), "a trigger on a stock price"
    for index, call in enumerate(bond.calls):
        if call.make_whole and call.make_whole.shares:
            yield ("bond", "calls", index, "make_whole"), "a make-whole table on a stock"
    if conversion.trigger and conversion.trigger.price:
        yield ("bond", "conversion", "trigger", "price"), "a trigger on a stock price"
    for name, what in (("resets", "a reset to a stock"), ("mandatory", "a mandatory on a stock")):
        if getattr(conversion, name):
            yield ("bond", "conversion", name), what


def _condition_is_idle(setting: Setting, problem: Problem) -> bool:
    """A condition on conversion matters only if the holder could want to convert before it ends."""
    if setting.path is None or setting.model.name == "firm_value":
        return False
    arrays, rule, events = setting.path.arrays, problem.default, problem.events
    if not 0 < arrays.free_from < len(arrays.moments) or arrays.triggers[0]["use"] < QUARTERLY:
        return False
    keeps_shares = rule.stock_drop == 1 or rule.shares_kept > 0
    return bool(
        problem.on["convertible"][arrays.moments[arrays.free_from]["slot"] // 2 :].any()
        and rule.split == NO_SPLIT
        and keeps_shares
        and problem.rates[:, CARRY, 0].max() <= 0
        and not (events["cash_dividend"].any() or (events["stock_kept"] < 1).any())
        and not (problem.terms.accrued_on_conversion or (np.diff(problem.on["ratio"]) < 0).any())
    )
