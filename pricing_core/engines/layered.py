"""The PDE for a bond with triggers, notice, make-whole, resets, dividend protection or a mandatory conversion."""

from collections.abc import Iterator

import numpy as np

from pricing_core.assembly import Setting
from pricing_core.contract.path_terms import QUARTERLY
from pricing_core.engines.engine import Engine, Obstacle
from pricing_core.models.default import NO_SPLIT, RESET_SPLITS
from pricing_core.schema import NO_EFFECT
from pricing_core.solvers.layered import refine
from pricing_core.solvers.layered.states import plan_of
from pricing_core.solvers.method import DEFAULT_TOLERANCE, TRIGGER_TOLERANCE, Method
from pricing_core.solvers.problem import CARRY, Problem

_IDLE_CONDITION = (
    "bond.conversion.trigger",
    f"{NO_EFFECT} on the price: without dividends, converting early never pays.",
)


def layered_engine(setting: Setting, problem: Problem, method: Method) -> Engine:
    task = task_of(setting, problem)
    tolerance = method.tolerance or (TRIGGER_TOLERANCE if len(task.path.triggers) else DEFAULT_TOLERANCE)
    return Engine(
        "pde",
        tolerance,
        lambda each: refine.solve(each, task, tolerance, method.nodes, method.steps),
        lambda each, is_fine: refine.sketch(each, task, is_fine),
        bumps_widely=problem.default.split in RESET_SPLITS,
        cautions=(_IDLE_CONDITION,) * _condition_is_idle(setting, problem),
    )


def task_of(setting: Setting, problem: Problem) -> refine.Task:
    assert setting.path and setting.past
    history, arrays = setting.past.history, setting.path.arrays
    if _condition_is_idle(setting, problem):
        arrays = arrays._replace(free_from=0)
    return refine.Task(
        arrays, history, plan_of(setting.path, history.counted, history.is_convertible, arrays.free_from)
    )


def obstacles(setting: Setting, problem: Problem) -> Iterator[Obstacle]:
    """What would need a state that the PDE does not carry."""
    if setting.state.market.fx:
        yield from ((path, f"{what} in another currency") for path, what in reads_stock_alone(setting))
    if not (setting.path and setting.bond.conversion):
        return
    for index, reset in enumerate(setting.bond.conversion.resets):
        if reset.averaging_days > 1 and (reset.date or reset.end or setting.bond.maturity_date) > setting.path.dates[0]:
            yield ("bond", "conversion", "resets", index, "averaging_days"), "a reset to an average"
    if refine.is_too_large(problem, task_of(setting, problem)):
        yield ("bond",), "so many triggers and resets at once"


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
    assert setting.path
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
