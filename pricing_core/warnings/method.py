"""Warnings about what was asked of a solver, beside what it did."""

from collections.abc import Iterator

from pricing_core.base.schema import NO_EFFECT, InputWarning, no_effect, note
from pricing_core.result import MethodUsed
from pricing_core.solvers.method import Method

_NEAR_MISS = 2  # times the tolerance
_SMALL_ERROR = 0.1  # points: well inside a bid-ask spread, so enough for a caller who named no tolerance
_WHY_MISSED = "Either refinement met its limit on work, or the method's approximations alone exceed the tolerance."


def about_method(asked: Method, used: MethodUsed, error: float) -> Iterator[InputWarning]:
    for name in ("paths", "seed") if used.paths is None else ():
        if getattr(asked, name) is not None:
            yield no_effect(f"method.{name}", "only simulation reads it.")
    if asked.tolerance and used.tolerance is None:
        yield note("method.tolerance", f"{NO_EFFECT} on the price: nodes, steps or paths fixes the size instead.")
    what, error = ("error", error) if used.standard_error is None else ("standard error", used.standard_error)
    if used.tolerance and error > used.tolerance:
        size = f"{error:.3g} points, against a tolerance of {used.tolerance:g}"
        if error <= max(_NEAR_MISS * used.tolerance, 0.0 if asked.tolerance else _SMALL_ERROR):
            yield note("method.tolerance", f"Not reached, but the {what} is small: about {size}. {_WHY_MISSED}")
        else:
            advice = "Rely on the price no further than that."
            yield "method.tolerance", f"Not reached: the {what} is about {size}. {advice} {_WHY_MISSED}"
    if asked.steps and used.steps != asked.steps:
        yield note("method.steps", f"Raised to {used.steps}: every date in the bond's life needs a step of its own.")
