"""The nodes that paths pass through: every event and counted close, and steps between them as rights need."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.models.default import CONVERSION_CHANCE
from pricing_core.models.links import follows_stock
from pricing_core.numerics.lanes import Array
from pricing_core.rules.rights import Rights
from pricing_core.schedule.conditional_rights import NONE, slots_of
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.schedule.slots import closing_event, slot_before
from pricing_core.schedule.trigger_schedules import QUARTERLY
from pricing_core.solvers.monte_carlo.records import CONDITIONAL_LEVEL, LEVEL, NODE, PLAIN_LEVEL, TABLE_LEVELS, Records
from pricing_core.solvers.planning import converting_early_may_pay, per_hundred, step_counts
from pricing_core.solvers.problem import HAZARD, VARIANCE, Problem, dividend_at, rights_during, rights_on

# The longest step in years, and the fewest in a life: while nothing can be decided, and while something can.
_IDLE, _ACTIVE = (1 / 12, 48), (1 / 50, 120)
_MOST_IN_A_LIFE = 750
_SHORT_ENOUGH = 1 / 365 / 4  # however short the life is: exercise only at such steps costs under 0.001 points
_STEPS_A_NOTICE, SHORTEST_STEP = 6, 1 / 365
_MOST_A_STEP = 0.04  # of variance and hazard together
_INSTANT = 1e-7


class Stops(NamedTuple):
    moments: Records
    steps: NDArray[np.int64]  # from each to the next
    # The longest step h, in years. Where no right can be used the error is of second order, so it counts as h^2 / life.
    coarseness: float


def stops_of(problem: Problem, path: PathArrays, fineness: float, steps: int | None, longest: float) -> Stops:
    """`steps` is the number in all, or one a stop if that is more. Without it, `fineness` multiplies the usual.

    No step is then much over `longest` years.
    """
    moments = path.moments
    lengths, events = np.diff(moments["time"]), moments["event"][1:]
    wanted = lengths / np.minimum(_step_lengths(problem, path)[events] / fineness, longest)
    counts = step_counts(wanted, steps) if steps else np.maximum(np.ceil(wanted - 0.25), 1).astype(int)
    step_lengths = lengths / counts
    idle = step_lengths**2 / problem.events["time"][-1]
    return Stops(moments, counts, float(np.where(_is_active(problem, path)[events], step_lengths, idle).max()))


def nodes_of(problem: Problem, path: PathArrays, stops: Stops) -> tuple[Records, Records]:
    """The nodes, but for what depends on the market's rates; and their levels, with the plain call's filled in."""
    moments, steps, _ = stops
    is_event, dated = moments["is_event"], np.zeros(len(moments), bool)
    for reset in path.resets:
        dated[reset["first"] : reset["last"] + 1] = True
    # A moment has up to three nodes: the end of its last step, its payments and close, and its rights after a reset.
    is_split = is_event & (_changes(problem, path)[moments["event"]] | dated)
    is_split |= moments["ends_quarter"] & (path.triggers["use"] == QUARTERLY).any()
    waits = is_event & dated
    is_split[0] = waits[0] = False
    sizes = np.concatenate([[1], steps]) + is_split + waits
    moment = np.repeat(np.arange(len(moments)), sizes)
    to_go = np.cumsum(sizes)[moment] - 1 - np.arange(len(moment)) - waits[moment]  # nodes until the one with the close
    is_on, is_close = to_go <= 0, to_go == 0
    steps_left = np.maximum(to_go - is_split[moment], 0) / np.concatenate([[1], steps])[moment]

    nodes = np.zeros(len(moment), NODE)
    nodes["time"] = moments["time"][moment] - steps_left * np.diff(moments["time"], prepend=0.0)[moment]
    lengths = np.diff(nodes["time"], prepend=0.0)
    nodes["length"] = np.where(lengths > _INSTANT, lengths, 0.0)
    nodes["step"] = np.cumsum(nodes["length"] > 0) - 1
    event = moments["event"][moment]
    nodes["during"] = np.maximum(slot_before(event), 0)
    nodes["slot"] = np.where(is_on, moments["slot"][moment], nodes["during"])

    nodes["moment"] = np.where(is_close, moment, NONE)
    nodes["is_close"] = is_close & moments["is_close"][moment]
    nodes["ends_quarter"] = is_close & moments["ends_quarter"][moment]
    nodes["closes"] = np.cumsum(nodes["is_close"])
    averaged = np.cumsum(np.isin(nodes["moment"], path.delivery.moments))
    nodes["averaged"] = averaged + (path.delivery.days - len(path.delivery.moments))

    pays, events = is_close & is_event[moment], problem.events[event]
    nodes["coupon"], nodes["stock_kept"] = pays * events["coupon"], np.where(pays, events["stock_kept"], 1.0)
    nodes["cash_dividend"] = pays * events["cash_dividend"] / problem.terms.spot
    nodes["claim"], nodes["shares_on_default"] = events["claim"], events["shares_on_default"]
    for index in np.flatnonzero(nodes["cash_dividend"]).tolist():
        nodes["can_ruin"][index] = dividend_at(problem, event[index]).can_ruin
    nodes["parity_paid_on"] = problem.terms.parity * problem.before["ratio"][event]
    nodes["threshold"] = path.thresholds[event] / problem.terms.spot
    nodes["stepped"] = per_hundred(problem.before["ratio"], problem.before)[event]
    nodes["uses_plain"] = ~(is_close & waits[moment])
    nodes["is_gated"] = (moment < path.free_from) | ((moment == path.free_from) & ~is_on)
    levels = np.zeros((len(nodes), _level_count(path)), LEVEL)
    _set_rights(problem, nodes, levels[:, PLAIN_LEVEL], event, is_on & is_event[moment])
    nodes["may_pay"] = True
    (convertible,) = np.nonzero(nodes["convertible"])
    if len(convertible) and not (_may_convert_early(problem, path) or nodes["is_gated"][convertible[-1]]):
        nodes["may_pay"][: convertible[-1]] = False
    return nodes, levels


def _may_convert_early(problem: Problem, path: PathArrays) -> bool:
    """If not, only noise in a regression could make the holder do so."""
    return converting_early_may_pay(problem) or path.delivery.days > 0 or bool(path.resets["cap"].any())


def _is_active(problem: Problem, path: PathArrays) -> NDArray[np.bool_]:
    """By event: whether steps on the way to it err to first order.

    They do if a right may be used, if the stock's law changes with the stock, or if default's value is not linear.
    """
    before, rule = problem.before, problem.default
    is_active = np.isfinite(before["call"]) | np.isfinite(before["put"])
    is_active |= (before["convertible"] > 0) & _may_convert_early(problem, path)
    is_active |= follows_stock(problem.link) or len(problem.smiles.ends) > 0
    if problem.terms.parity and problem.rates[:, HAZARD, 0].any():
        is_active |= rule.shares_kept > 0 or rule.split == CONVERSION_CHANCE
    is_active[closing_event(slots_of(path.rights))] = True
    return np.asarray(is_active)


def _step_lengths(problem: Problem, path: PathArrays) -> Array:
    """On the way to each event."""
    life, rights, events = problem.events["time"][-1], path.rights.records, closing_event(slots_of(path.rights))
    idle, active = (
        max(min(years, life / fewest), life / _MOST_IN_A_LIFE, _SHORT_ENOUGH) for years, fewest in (_IDLE, _ACTIVE)
    )
    pace = (problem.rates[:, VARIANCE, 0] + problem.rates[:, HAZARD, 0]) @ np.diff(problem.rate_times) / life
    finest = life / (4 * _MOST_IN_A_LIFE)
    lengths = np.minimum(np.where(_is_active(problem, path), active, idle), max(_step_for(float(pace)), finest))
    # A bond under notice is a short option, whose value changes quickly.
    has_notice = rights["has_notice"] & (rights["trigger"] == NONE)
    notices = (rights["redeemed"] - rights["time"]).max(axis=1, initial=0.0)[has_notice]
    shortest = max(SHORTEST_STEP, finest)
    np.minimum.at(lengths, events[has_notice], np.maximum(notices / _STEPS_A_NOTICE, shortest))
    return np.asarray(lengths)


def _step_for(pace: float) -> float:
    """At this variance and hazard a year. It is a power of two, so that a small change in them keeps the same paths."""
    return 2.0 ** math.floor(math.log2(_MOST_A_STEP / max(pace, 1e-3)))


def _level_count(path: PathArrays) -> int:
    rights = path.rights.records
    calls = rights[~rights["is_put"] & (rights["trigger"] == NONE)]
    columns = path.rights.tables.sizes[calls["table"][calls["table"] != NONE], 1]
    return TABLE_LEVELS + int(columns.max(initial=0)) if len(calls) else CONDITIONAL_LEVEL


def _changes(problem: Problem, path: PathArrays) -> NDArray[np.bool_]:
    """By event, whether the instant before it differs from the date itself."""
    events, before, on = problem.events, problem.before, problem.on
    changes = np.full(len(events), path.free_from > 0)
    for name in ("convertible", "call", "put"):
        changes |= before[name] != on[name]
    changes[closing_event(slots_of(path.rights))] = True
    # Maturity has every right of the instant before. There a call ties with waiting, so noise in a fit would decide it,
    # and would reset the bond part.
    changes[-1] = False
    changes |= (events["coupon"] != 0) | (events["stock_kept"] < 1) | (events["cash_dividend"] > 0)
    changes |= before["with_shares"] != on["with_shares"]
    return np.asarray(changes | (before["accrued"] != on["accrued"]) | (before["ratio"] != on["ratio"]))


def _set_rights(
    problem: Problem, nodes: Records, levels: Records, event: NDArray[np.int64], is_on: NDArray[np.bool_]
) -> None:
    on = rights_on(problem, event)
    end, start = (
        rights_during(problem, np.maximum(event, 1), time) for time in (nodes["time"], nodes["time"] - nodes["length"])
    )
    for name, dated, during in zip(Rights._fields, on, end, strict=True):
        nodes[name] = np.where(is_on, dated, during)
    nodes["call"][~nodes["uses_plain"]], nodes["put"][~nodes["uses_plain"]] = np.inf, -np.inf

    has_level = np.isfinite(end.call) & (end.put < end.call) & (nodes["length"] * problem.terms.parity > 0)
    for side, rights in enumerate((start, end)):
        call, with_shares, parity = (
            np.asarray(each)[has_level] for each in (rights.call, rights.with_shares, rights.parity)
        )
        levels["stock"][has_level, side] = np.maximum(call - with_shares, 1e-9) / parity
        levels["paid"][has_level, side] = call
