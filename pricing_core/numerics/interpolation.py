"""Lagrange interpolation between unevenly spaced points."""

from pricing_core.numerics.compiling import inlined, kernel, shared
from pricing_core.numerics.lanes import Array, Lanes, base, broadcast, load

# The first of four neighbouring points, and the weights of the other three's excess over it.
Cubic = tuple[int, float, float, float]


@shared
def cell_of(points: Array, count: int, point: float) -> int:
    """The last of the first `count` points that is at or below `point`, or -1."""
    low, high = -1, count
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if points[middle] <= point else (low, middle)
    return low


@kernel
def cubic_at(points: Array, point: float) -> Cubic:
    """Linear outside the points, of which there are at least four."""
    return cubic_in_cell(points, 0, len(points), cell_of(points, len(points), point), point)


@inlined
def cubic_in_cell(points: Array, first: int, stop: int, cell: int, point: float) -> Cubic:
    """As `cubic_at`, among the points from `first` up to `stop`, for a point whose cell is known."""
    if cell < first:
        return first, (point - points[first]) / (points[first + 1] - points[first]), 0.0, 0.0
    if cell + 1 == stop:
        beyond = (point - points[cell]) / (points[cell] - points[cell - 1])
        return cell - 3, 0.0, -beyond, 1 + beyond
    first = min(max(cell - 1, first), stop - 4)
    a, b, c, d = point - points[first], point - points[first + 1], point - points[first + 2], point - points[first + 3]
    return (
        first,
        a * c * d / ((a - b) * (c - b) * (d - b)),
        a * b * d / ((a - c) * (b - c) * (d - c)),
        a * b * c / ((a - d) * (b - d) * (c - d)),
    )


@inlined
def read_cubic(values: Array, cubic: Cubic) -> Lanes:
    """Weighing differences keeps a constant exact, so rounding cannot break a tie."""
    first, second, third, fourth = cubic
    start = load(values, first)
    near = second * (load(values, first + 1) - start) + third * (load(values, first + 2) - start)
    return start + (near + fourth * (load(values, first + 3) - start))


@kernel
def polynomial_at(points: Array, values: Array, first: int, stop: int, point: float) -> tuple[Lanes, float, float]:
    """The polynomial through the points from `first` up to `stop`, and its first two derivatives in lane 0."""
    start = load(values, first)
    excess, slope, curvature = broadcast(0.0), 0.0, 0.0
    for node in range(first + 1, stop):
        weight, first_order, second_order = 1.0, 0.0, 0.0
        for other in range(first, stop):
            if other != node:
                scale, distance = 1 / (points[node] - points[other]), point - points[other]
                second_order = (second_order * distance + 2 * first_order) * scale
                first_order = (first_order * distance + weight) * scale
                weight *= distance * scale
        rise = load(values, node) - start
        excess = excess + weight * rise
        slope += first_order * base(rise)
        curvature += second_order * base(rise)
    return start + excess, slope, curvature
