"""Lagrange interpolation between unevenly spaced points."""

from pricing_core.numerics.compiling import inlined, kernel, shared
from pricing_core.numerics.lanes import Array, Lanes, base, broadcast, load

# The first of four neighbouring points, and the weight of each.
Cubic = tuple[int, float, float, float, float]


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
    last, cell = len(points) - 1, cell_of(points, len(points), point)
    if cell < 0:
        share = (point - points[0]) / (points[1] - points[0])
        return 0, 1 - share, share, 0.0, 0.0
    if cell == last:
        share = (point - points[last]) / (points[last] - points[last - 1])
        return last - 3, 0.0, 0.0, -share, 1 + share
    return cubic_from(points, min(max(cell - 1, 0), last - 3), point)


@inlined
def cubic_from(points: Array, first: int, point: float) -> Cubic:
    """Through the four points from `first` on."""
    a, b, c, d = point - points[first], point - points[first + 1], point - points[first + 2], point - points[first + 3]
    return (
        first,
        b * c * d / ((b - a) * (c - a) * (d - a)),
        a * c * d / ((a - b) * (c - b) * (d - b)),
        a * b * d / ((a - c) * (b - c) * (d - c)),
        a * b * c / ((a - d) * (b - d) * (c - d)),
    )


@inlined
def read_cubic(values: Array, cubic: Cubic, stride: int, offset: int) -> Lanes:
    """Point j's lanes are in row j * stride + offset."""
    row = cubic[0] * stride + offset
    near = cubic[1] * load(values, row) + cubic[2] * load(values, row + stride)
    return near + (cubic[3] * load(values, row + 2 * stride) + cubic[4] * load(values, row + 3 * stride))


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
