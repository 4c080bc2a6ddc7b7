"""Calls that are made between two nodes of a fixed grid.

What a call pays has a kink at the level where it forces conversion, and at each stock price of a make-whole table. The
issuer calls at such a knot if the line through its two neighbours passes above it. Clamping at nodes alone would then
be first order, so each neighbour gets a stencil that ends on the knot (Shortley and Weller 1938).
"""

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.lanes import Array, Lanes, absolute, any_positive, broadcast, if_positive, load, store
from pricing_core.numerics.tridiagonal import Bounds, Rows, factor, solve_between
from pricing_core.rules.exercise import TIE
from pricing_core.solvers.pde.grid import POINT
from pricing_core.solvers.pde.workspace import Obstacle, Workspace

_MOST_ROUNDS = 8


@kernel
def solve_with_knots(bounds: Bounds, nodes: int, values: Array, work: Workspace) -> None:
    """Policy iteration on the knots, from those that the latest values hold. Leaves the rows in `work.cut_rows`."""
    obstacle = work.obstacle
    find_holds(obstacle, nodes, values)
    for _ in range(_MOST_ROUNDS):
        cut_at_knots(work.equation.rows, obstacle.knot_values, nodes, work, work.cut_rows)
        factor(work.cut_rows, nodes)
        solve_between(work.cut_rows, bounds, nodes, values, work.policy_rows)
        if not find_holds(obstacle, nodes, values):
            return


@kernel
def find_holds(obstacle: Obstacle, nodes: int, values: Array) -> bool:
    """Says whether any has changed."""
    changed = broadcast(0.0)
    for j in range(1, nodes - 2):
        if obstacle.knot_places[j]:
            holds = if_positive(excess_over_knot(obstacle, values, j), 1.0, 0.0)
            changed = changed + absolute(holds - load(obstacle.knot_holds, j))
            store(obstacle.knot_holds, j, holds)
    return any_positive(changed)


@inlined
def excess_over_knot(obstacle: Obstacle, values: Array, j: int) -> Lanes:
    below = load(values, j)
    excess: Lanes = (
        below + obstacle.knot_places[j] * (load(values, j + 1) - below) - (1 + TIE) * load(obstacle.knot_values, j)
    )
    return excess


@kernel
def cut_at_knots(rows: Rows, amounts: Array, nodes: int, work: Workspace, cut: Rows) -> None:
    """`amounts` are what the unknown is at each knot that holds. `cut` may be `rows` itself."""
    obstacle, points = work.obstacle, work.geometry[POINT]
    for j in range(nodes):
        store(cut.down, j, load(rows.down, j))
        store(cut.diagonal, j, load(rows.diagonal, j))
        store(cut.up, j, load(rows.up, j))
        store(cut.right, j, load(rows.right, j))
    for j in range(1, nodes - 2):
        place, width = obstacle.knot_places[j], points[j + 1] - points[j]
        if place:
            holds, amount = load(obstacle.knot_holds, j), load(amounts, j)
            _cut(cut, cut.up, cut.down, j, place, width / (points[j] - points[j - 1]), holds, amount)
            _cut(cut, cut.down, cut.up, j + 1, 1 - place, width / (points[j + 2] - points[j + 1]), holds, amount)


@kernel
def _cut(
    rows: Rows, towards: Array, away: Array, j: int, distance: float, width: float, holds: Lanes, amount: Lanes
) -> None:
    """The knot is `distance` cells from node j, and that cell is `width` times as wide as the one on the other side."""
    scale = (width + 1) / (distance * width + 1)
    near, far = load(towards, j), load(away, j)
    to_knot = near * (scale / distance)
    store(rows.diagonal, j, load(rows.diagonal, j) + holds * (to_knot - near + (scale - 1) * far))
    store(rows.right, j, load(rows.right, j) + if_positive(holds, to_knot * amount, 0.0))
    store(towards, j, near - holds * near)
    store(away, j, far + holds * (scale - 1) * far)


@kernel
def release_knots(obstacle: Obstacle, nodes: int, values: Array) -> None:
    """Where a call's window opens, its kink is left to diffuse. The nodes beside it get the area that they miss."""
    for j in range(1, nodes - 2):
        if obstacle.knot_places[j]:
            excess, centre = excess_over_knot(obstacle, values, j), (1 + obstacle.knot_places[j]) / 3
            missed = if_positive(excess, -0.5 * excess, 0.0)
            store(values, j, load(values, j) + missed * (1 - centre))
            store(values, j + 1, load(values, j + 1) + missed * centre)
