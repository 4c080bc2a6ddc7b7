"""The limits on a mesh's work and memory, and meshes of a size that was asked for."""

import math

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.schema import refuse
from pricing_core.models.default import NO_SPLIT
from pricing_core.numerics.lanes import Array
from pricing_core.schedule.conditional_rights import NONE
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.schedule.trigger_schedules import KNOCK_IN
from pricing_core.solvers.error_budget import CALL_DEFERRAL, CALL_DEFERRAL_WITH_TABLE, Allowance
from pricing_core.solvers.pde.augmented.augmentation import Augmentation
from pricing_core.solvers.pde.augmented.counting import has_too_many_triggers, spans_for_life
from pricing_core.solvers.pde.augmented.mesh import Layout, Mesh, layout_of, mesh_of
from pricing_core.solvers.pde.augmented.notice import anchors_of
from pricing_core.solvers.pde.augmented.plan import MOST_COOLING_STATES
from pricing_core.solvers.pde.augmented.rate_grid import with_shifted_rates
from pricing_core.solvers.planning import has_table_without_trigger
from pricing_core.solvers.problem import Problem

_MOST_WORK = 8e8  # rows times stages: about three seconds
_MOST_ROWS = 400_000  # under 100 MB
_OVERHEAD = 8  # setting up a node costs as much as this many states


def deferral_of(problem: Problem, path: PathArrays) -> Allowance:
    """For an issuer who needs no trigger, and may call at some prices and wait above them. Of no size if none would."""
    rights = path.rights.records
    calls = rights[(rights["trigger"] == NONE) & ~rights["is_put"]]
    if has_table_without_trigger(path):
        return CALL_DEFERRAL_WITH_TABLE
    is_callable = problem.terms.parity and (len(calls) or np.isfinite(problem.before["call"]).any())
    may_wait = path.free_from or not problem.before["convertible"][1:].all() or calls["with_shares"].any()
    return CALL_DEFERRAL if is_callable and may_wait else CALL_DEFERRAL._replace(size=0.0)


def is_affordable(problem: Problem, added: Augmentation, mesh: Mesh, times: float = 1.0) -> bool:
    """Whether this many `times` its work is."""
    parts, rates = 1 if problem.default.split == NO_SPLIT else 2, mesh.rate_grid.table.shape[1]
    nodes, states = len(mesh.stocks) * len(mesh.multiples) * rates * parts, states_bound(added, mesh.times.stops[1:])
    stages = mesh.times.steps * np.where(mesh.times.is_short, 1.0, 2.0) * (1.5 if rates > 1 else parts)
    stages *= (2.5 if deferral_of(problem, added.path).size else 1.0) * (3 if added.fx else 1)  # the sweep up, and fx
    anchors = len(mesh.stocks) * anchors_of(added.path, round(mesh.refinement)).sum()
    work = nodes * (stages @ (states + _OVERHEAD)) + anchors * 4 * mesh.refinement * _OVERHEAD
    return bool(times * work < _MOST_WORK and nodes * (states.max() + 4) + anchors / 3 < _MOST_ROWS)


def states_bound(added: Augmentation, moments: NDArray[np.int64]) -> Array:
    """At most how many there are at each of these moments. Counts of different uses take a solve each, so add."""
    triggers, states = added.path.triggers, np.ones(len(moments))
    for window, first, last in triggers[["window", "first", "last"]].tolist():
        states[(first <= moments) & (moments <= last)] *= min(window, 2)
    by_use = np.ones((KNOCK_IN + 1, len(moments)))
    for index, first, last in added.spans:
        use, window, cooling = triggers[index][["use", "window", "cooling_closes"]].item()
        by_use[use, (first <= moments) & (moments <= last)] *= (window + min(cooling, MOST_COOLING_STATES) + 1) / 2
    return np.asarray(states * (1 + (by_use - 1).sum(axis=0)))


def is_too_large(given: Problem, added: Augmentation) -> bool:
    """Even with nothing counted but what must be."""
    path = added.path
    if has_too_many_triggers(path):
        return True
    added = added._replace(spans=spans_for_life(given, path))
    if not (added.spans or added.rates.process or len(path.triggers) > 4 or len(path.resets) > 1):
        return False
    problem = with_shifted_rates(given, added.rates)
    return not is_affordable(problem, added, mesh_of(layout_of(problem, added), problem, added, 1.5))


def sized(layout: Layout, problem: Problem, added: Augmentation, nodes: int | None, steps: int | None) -> Mesh:
    """As near as it can be to the size asked for. Every event, and every close that is counted, needs a step."""
    unit = mesh_of(layout, problem, added, 4.0)
    refinement = 4 * (nodes / len(unit.stocks) if nodes else math.sqrt((steps or 1) / unit.times.steps.sum()))
    mesh = mesh_of(layout, problem, added, min(refinement, 16.0))
    if nodes:
        logs = np.interp(np.linspace(0, 1, nodes), np.linspace(0, 1, len(mesh.stocks)), np.log(mesh.stocks))
        mesh = mesh._replace(stocks=np.exp(logs))
    if steps:
        own = mesh.times.steps
        shares = np.round(np.cumsum(own) * (max(steps - int(np.count_nonzero(own)), 0) / own.sum())).astype(int)
        mesh = mesh._replace(times=mesh.times._replace(steps=np.diff(shares, prepend=0) + (own > 0)))
    if not is_affordable(problem, added, mesh):
        refuse(
            ("method", "nodes" if nodes else "steps"),
            "With this bond's states and rates that grid is past the limit on work. Lower it.",
        )
    return mesh
