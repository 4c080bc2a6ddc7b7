"""Warnings about what was asked of a solver, beside what it did."""

from collections.abc import Iterator

from pricing_core.base.schema import NO_EFFECT, InputWarning
from pricing_core.result import MethodUsed
from pricing_core.solvers.method import Method

_WHY_MISSED = "Either refinement met its limit on work, or the method's approximations alone exceed the tolerance."


def about_method(asked: Method, used: MethodUsed, error: float) -> Iterator[InputWarning]:
    for name in ("paths", "seed") if used.paths is None else ():
        if getattr(asked, name) is not None:
            yield f"method.{name}", f"{NO_EFFECT}: only simulation reads it."
    if asked.tolerance and used.tolerance is None:
        yield "method.tolerance", f"{NO_EFFECT} on the price: nodes, steps or paths fixes the size instead."
    what, error = ("error", error) if used.standard_error is None else ("standard error", used.standard_error)
    if used.tolerance and error > used.tolerance:
        yield "method.tolerance", f"Not reached: the {what} is about {error:.2g} points. {_WHY_MISSED}"
    if asked.steps and used.steps != asked.steps:
        yield "method.steps", f"Raised to {used.steps}: every date in the bond's life needs a step of its own."
