"""What the rest of the library needs of a method."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from pricing_core.base.schema import InputWarning, Path, refuse_all
from pricing_core.numerics.lanes import Array
from pricing_core.solvers.error_budget import Allowances
from pricing_core.solvers.method import MethodName, Scheme
from pricing_core.solvers.problem import Problem
from pricing_core.solvers.solution import Solution

# An input that a method cannot honour, and what to call it: "a notice period".
Unsupported = tuple[Path, str]


class Engine(NamedTuple):
    """`solve` gives a solution a spot. Its problems differ in their lanes, and for the fx Greek in their parity."""

    name: MethodName
    tolerance: float  # the request's, or this method's default
    solve: Callable[[Problem], list[Solution]]
    # The lanes' values at the first spot, quickly, for a search: within about 0.5 points, or 0.1 if the flag is set.
    coarse_solve: Callable[[Problem, bool], list[float]]
    scheme: Scheme | None = None
    bumps_widely: bool = False  # the price is not smooth enough in its inputs for a tiny bump to be a derivative
    is_noisy: bool = False  # nor is a coarse solve
    bumps_are_free: bool = False  # a bumped lane costs no more than one that equals the first
    follows_fx: bool = False  # it carries the exchange rate as a factor of its own
    keeps_averages: bool = False  # it follows the mean of a settlement's closes
    seed: int | None = None
    warnings: tuple[InputWarning, ...] = ()
    outcomes: Callable[[Problem], Array] | None = None  # how the bond ends, if the method has its own account of that

    def allowing(self, allowances: Allowances) -> "Engine":
        """The same method, with these added to the error of each solution."""
        return self._replace(
            solve=lambda problem: [each._replace(budget=each.budget.adding(allowances)) for each in self.solve(problem)]
        )


def refuse_unsupported(method: str, features: Iterable[Unsupported], advice: str = "Use auto.") -> None:
    refuse_all(
        (path, f"{method} cannot price {what}, and does not price without it. {advice}".strip())
        for path, what in features
    )
