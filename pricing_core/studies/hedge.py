"""What a delta hedge gains while the issuer survives, and loses when it defaults (Ayache, Forsyth and Vetzal 2003).

Default comes at the market's hazard. A model that is right about what it does therefore nets to zero, whatever the
stock's drift, and one that is not shows by how much its price is off.
"""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pricing_core.assembly.context import PricingContext, problem_of
from pricing_core.base.public import public
from pricing_core.base.schema import FieldWarning, InputWarning, Output, as_messages, no_effect, refuse
from pricing_core.base.units import Fraction, whole
from pricing_core.engines.choice import engine_for
from pricing_core.engines.monte_carlo import simulation_inputs
from pricing_core.models.choices import Model, filled_in
from pricing_core.models.default import default_rule
from pricing_core.numerics.lanes import Array
from pricing_core.pricing import set_up
from pricing_core.request import DEFAULT_GREEKS, PriceRequest
from pricing_core.result import CurvesUsed, MethodUsed
from pricing_core.solvers.monte_carlo import MAX_HEDGED_PATHS, Hedge, Outcomes, hedge_outcomes, simulation_of
from pricing_core.warnings.method import about_method

HEDGE_TOLERANCE = 0.02
_PERCENTILES = (0, 1, 5, 10, 25, 50, 75, 90, 95, 99, 100)
_SILENT_ON_DEFAULT = ("tsiveriotis_fernandes", "goldman_sachs")


class HedgeRequest(PriceRequest):
    """A price request, and how its bond is hedged. `method` sizes the simulation; its default tolerance is 0.02."""

    rebalances_a_year: Annotated[int, *whole(1, 1000)] = Field(
        default=52, description="How many times a year the short position in the stock is set afresh."
    )
    actual_stock_drop: Fraction | None = Field(
        default=None,
        description="The share of its price that the stock really loses on default, a decimal. By default the "
        "model's; `tsiveriotis_fernandes` and `goldman_sachs` do not say what default does, so under them "
        "the actual default is that of `afv`.",
    )
    stock_drift: Literal["riskless", "risk_neutral"] = Field(
        default="riskless",
        description="The stock's growth before default. `riskless` is the interest rate less the stock's yield, which "
        "gives the figures of Ayache, Forsyth and Vetzal. `risk_neutral` adds the hazard rate times the "
        "stock's drop.",
    )

    def _check(self) -> None:
        super()._check()
        if self.method.name not in ("auto", "monte_carlo"):
            refuse(("method", "name"), "A hedge is simulated. Give monte_carlo, or leave it out.")
        if self.model.name == "firm_value":
            refuse(("model", "name"), "firm_value has no stock to hedge with. Pick another model.")
        for name in ("nodes", "scheme"):
            if getattr(self.method, name):
                refuse(("method", name), "A hedge is simulated, and simulation does not use this field. Leave it out.")
        if (self.method.paths or 0) > MAX_HEDGED_PATHS:
            refuse(("method", "paths"), f"Must be at most {MAX_HEDGED_PATHS:,} for a hedge.")
        if self.actual_stock_drop and self.bond.conversion and self.bond.conversion.exchangeable:
            refuse(
                ("actual_stock_drop",), "An exchangeable's shares do not drop when its issuer defaults. Leave it out."
            )


class StandardErrors(Output):
    """The standard error of each expected figure."""

    gain: float = Field(description="Points.")
    loss: float = Field(description="Points.")
    net: float = Field(description="Points.")


class Spread(Output):
    """The distribution of the hedged position's whole profit on a path, discounted to today."""

    mean: float = Field(description="Points.")
    standard_deviation: float = Field(description="Points.")
    percentiles: dict[str, float] = Field(
        description="Points, by percentile: 0, 1, 5, 10, 25, 50, 75, 90, 95, 99, 100."
    )


class HedgeResult(Output):
    """For one who buys the bond at the model's price, shorts its delta, and borrows or lends the rest."""

    dirty_price: float = Field(description="Points: what the bond is bought for, on the valuation date.")
    hedge_shares: float = Field(description="The shares sold short today, per bond.")
    expected_gain: float = Field(description="Points, discounted: earned while the issuer survives.")
    expected_loss: float = Field(description="Points, discounted: the change on default, negative if it is a loss.")
    expected_net: float = Field(description="Points: the sum of the two.")
    standard_errors: StandardErrors = Field(description="The simulation's noise.")
    default_probability: float = Field(
        description="A decimal: the chance that default comes before the bond ends any other way."
    )
    outcomes: Spread = Field(description="The profit, with a default drawn on each path.")
    outcomes_without_default: Spread = Field(description="The profit on the same paths, had the issuer survived.")
    model: Model = Field(description="The model that prices and hedges, with its name's choices filled in.")
    actual_default: Model = Field(description="The model that says what default really does.")
    method: MethodUsed = Field(description="The simulation's size.")
    curves: CurvesUsed = Field(description="The curves used, by id.")
    warnings: tuple[FieldWarning, ...] = Field(description="Inputs that are odd or had no effect; a missed tolerance.")


@public
def simulate_hedge(request: HedgeRequest) -> HedgeResult:
    """The hedge is held until the bond is called, put, converted, redeemed or defaults."""
    context, notes = set_up(request)
    problem, warnings = problem_of(context, {})
    method, conversion, actual = request.method, request.bond.conversion, _actual_default(request, context)
    engine_for(context, problem, method.model_copy(update={"name": "monte_carlo"}))  # refuses what a price would
    simulation = simulation_of(
        problem, simulation_inputs(context, problem, method.seed), method, (), 1 / request.rebalances_a_year
    )
    tolerance = method.tolerance or HEDGE_TOLERANCE
    rule = default_rule(actual, conversion is not None and conversion.mandatory is not None)
    if problem.default.share_hazard:
        refuse(
            ("market", "share_hazard_rate"), "A hedge is simulated through the issuer's default alone. Leave it out."
        )
    rule = rule._replace(is_secured=problem.default.is_secured)
    made_up = rule.stock_drop if request.stock_drift == "risk_neutral" else 0.0
    found = hedge_outcomes(
        simulation, problem, Hedge(rule, made_up, request.rebalances_a_year, tolerance, method.paths)
    )

    steps, paths = int(simulation.stops.steps.sum()), found.paths
    used = MethodUsed(
        name="monte_carlo",
        tolerance=None if method.paths else tolerance,
        nodes=None,
        steps=steps,
        paths=paths,
        seed=simulation.inputs.seed,
        standard_error=max(found.standard_errors),
    )
    notes += (
        *warnings,
        *about_method(method, used, 0.0),
        *_about_hedge(request, found, used, problem.events["time"][-1]),
    )
    gain, loss, net = found.standard_errors
    in_bond_currency = request.market.spot * (request.market.fx.rate if request.market.fx else 1.0)
    if not math.isfinite(found.price + float(np.square(found.outcome).sum()) + net):
        refuse(("market",), "These rates over this life take the value beyond the range of numbers. Check their units.")
    return HedgeResult(
        dirty_price=found.price,
        hedge_shares=found.first_shares * request.bond.face_value / 100 / in_bond_currency,
        expected_gain=found.gain,
        expected_loss=found.loss,
        expected_net=found.gain + found.loss,
        standard_errors=StandardErrors(gain=gain, loss=loss, net=net),
        default_probability=found.default_probability,
        outcomes=_spread(found.outcome),
        outcomes_without_default=_spread(found.without_default),
        model=context.model,
        actual_default=actual,
        method=used,
        curves=context.state.curves,
        warnings=as_messages(notes),
    )


def _actual_default(request: HedgeRequest, context: PricingContext) -> Model:
    conversion, model = request.bond.conversion, context.model
    if model.name in _SILENT_ON_DEFAULT:
        own = Model(stock_drop=request.model.stock_drop, call_delay=model.call_delay, short_rate=model.short_rate)
        model = filled_in(own, conversion is not None and conversion.exchangeable)
    drop = request.actual_stock_drop
    return model if drop is None else model.model_copy(update={"stock_drop": drop})


def _spread(profits: Array) -> Spread:
    percentiles = dict(zip(map(str, _PERCENTILES), np.percentile(profits, _PERCENTILES).tolist(), strict=True))
    return Spread(mean=float(profits.mean()), standard_deviation=float(profits.std()), percentiles=percentiles)


def _about_hedge(request: HedgeRequest, found: Outcomes, used: MethodUsed, life: float) -> Iterator[InputWarning]:
    if request.greeks and request.greeks != DEFAULT_GREEKS:
        yield no_effect("greeks", "a hedge simulation gives none.")
    if not found.is_held:
        yield "market.spot", "At this spot the bond is called, put or converted today, so there is nothing to hedge."
    elif request.actual_stock_drop is not None and not found.default_probability:
        yield no_effect("actual_stock_drop", "the issuer cannot default.")
    if (used.steps or 0) < 0.75 * life * request.rebalances_a_year:
        yield "rebalances_a_year", f"The hedge is set only at the simulation's {used.steps} steps, which are fewer."
