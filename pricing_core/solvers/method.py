"""The choice of solver, and of its accuracy or size."""

from typing import Annotated, Literal

from pydantic import Field

from pricing_core.base.schema import Input, refuse
from pricing_core.base.units import Number, whole

DEFAULT_TOLERANCE = 0.001
PERPETUAL_TOLERANCE = 0.005  # a century of coupon dates makes each halving of the error dear
TREE_TOLERANCE = TWO_FACTOR_TOLERANCE = 0.01
TRIGGER_TOLERANCE = SIMULATION_TOLERANCE = 0.05
RESET_TOLERANCE = 0.2
MAX_NODES_TIMES_STEPS = 20_000_000

MethodName = Literal["pde", "closed_form", "tree", "monte_carlo", "implied_tree"]
Scheme = Literal["adi", "yanenko", "finite_element", "crr"]


class Method(Input):
    """How to solve. The same request always gives the same numbers."""

    name: Literal["auto", MethodName] = Field(
        default="auto",
        description="`auto` takes the closed form where it is exact, the PDE where it can, and otherwise simulation.",
    )
    scheme: Scheme | None = Field(
        default=None, description="For `tree`, `crr` is the textbook one. The rest are for `pde` with a short rate."
    )
    tolerance: Annotated[Number, Field(ge=1e-6, le=1)] | None = Field(
        default=None,
        description="The error to refine to, in points. By default 0.001; 0.005 for a perpetual; 0.01 for trees "
        "and two factors, and for a clause under a model that resets the bond part; 0.05 with triggers or an averaged "
        "settlement, and as a standard error for simulation; 0.2 with a triggered reset.",
    )
    nodes: Annotated[int, *whole(10, 10_000)] | None = Field(
        default=None, description="Fixes the number of stock prices in the grid, instead of refining."
    )
    steps: Annotated[int, *whole(1, 100_000)] | None = Field(
        default=None, description="Fixes the number of time steps, instead of refining."
    )
    paths: Annotated[int, *whole(1, 10**9)] | None = Field(
        default=None, description="Fixes the number of simulated paths, instead of adding more until the tolerance."
    )
    seed: Annotated[int, *whole(0, 2**53)] | None = Field(
        default=None, description="A whole number, read only by simulation."
    )

    @property
    def size_is_fixed(self) -> bool:
        """Whether `nodes` or `steps` replaces refinement."""
        return self.nodes is not None or self.steps is not None

    def _check(self) -> None:
        if self.nodes and self.steps and self.nodes * self.steps > MAX_NODES_TIMES_STEPS:
            refuse(("steps",), f"nodes times steps must be at most {MAX_NODES_TIMES_STEPS:,}. Lower either.")
        if self.name == "closed_form" and self.size_is_fixed:
            refuse(("nodes" if self.nodes else "steps",), "A closed form has no grid. Leave this out, or use pde.")
        if self.scheme and self.name not in (("tree",) if self.scheme == "crr" else ("auto", "pde")):
            refuse(
                ("scheme",),
                f"{self.scheme} is a scheme of {'tree' if self.scheme == 'crr' else 'pde'}. Give that name.",
            )
        if self.nodes and self.name in ("tree", "implied_tree", "monte_carlo"):
            refuse(("nodes",), f"{self.name} has no grid of its own size. Give steps instead.")
