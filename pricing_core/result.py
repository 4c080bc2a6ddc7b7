"""What a price request gives back."""

import datetime

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from pricing_core.base.listing import Listing
from pricing_core.base.schema import FieldWarning, Output
from pricing_core.market.curves import CurveLabel
from pricing_core.models.choices import Model
from pricing_core.solvers.method import MethodName, Scheme


class Price(Output):
    """The bond's price for the settlement date."""

    clean: float = Field(description="Points (per 100 of face), without accrued interest.")
    dirty: float = Field(description="Points, with accrued interest.")
    accrued: float = Field(description="Points, on the coupon's day count.")
    error: float = Field(
        description="Points: the solver's estimate of how far the price may be from its model's exact price."
    )


class Analytics(Output):
    """Null where one does not apply. Yields follow the coupon's conventions, or semiannual 30/360 with no coupon."""

    parity: float | None = Field(description="Points: what the shares are worth.")
    conversion_price: float | None = Field(
        description="The face divided by the conversion ratio, in the stock's currency."
    )
    premium: float | None = Field(description="The clean price divided by parity, less one: a decimal.")
    bond_floor: float = Field(description="Clean points: the same bond with its puts, without conversion or calls.")
    option_value: float = Field(description="Points: the clean price less the bond floor.")
    current_yield: float | None = Field(description="Today's annual coupon over the clean price: a decimal.")
    yield_to_maturity: float | None = Field(description="A decimal per year.")
    yield_to_put: float | None = Field(description="To the next put that opens after settlement: a decimal per year.")
    hedge_shares: float | None = Field(description="Shares to sell per bond to be delta neutral.")
    cash_value: float = Field(description="One bond's dirty value, in its currency: a preferred's price per share.")
    face_outstanding: float | None = Field(
        default=None, description="With `amortisation`: what is left of one bond's face. Points are per 100 of it."
    )
    change_of_control: float | None = Field(
        default=None, description="Clean points, in a takeover today: the best of shares, the put and the bond floor."
    )
    implied_recovery: float | None = Field(
        default=None,
        description="Under `firm_value`: the share of face that is recovered if the firm defaults today, a decimal.",
    )


class PillarSensitivity(Output):
    """One pillar's share of a Greek. A flat rate has one pillar, at maturity."""

    date: datetime.date = Field(description="The pillar.")
    value: float = Field(description="Points per basis point at this pillar alone.")


class Greeks(Output):
    """The Greeks that were asked for; null where one does not apply."""

    delta: float | None = Field(default=None, description="Points per point of parity.")
    gamma: float | None = Field(default=None, description="The change in delta per point of parity.")
    vega: float | None = Field(default=None, description="Points per volatility point (0.01).")
    theta: float | None = Field(default=None, description="Points over the next calendar day, coupons added back.")
    rho: float | None = Field(
        default=None, description="Points per basis point of zero rates, with the hazard rate held fixed."
    )
    credit: float | None = Field(default=None, description="Points per basis point of spread.")
    dividend: float | None = Field(default=None, description="Points per basis point of dividend yield.")
    recovery: float | None = Field(
        default=None,
        description="Points per 0.01 of recovery, with the spreads or hazard rates that were given held fixed.",
    )
    jump_to_default: float | None = Field(
        default=None, description="Points gained if the issuer defaults now; negative for a loss."
    )
    rho_by_pillar: Listing[PillarSensitivity] | None = Field(
        default=None, description="The sensitivity to each pillar's zero rate. These add up to `rho`."
    )
    credit_by_pillar: Listing[PillarSensitivity] | None = Field(
        default=None, description="The sensitivity to the mean spread up to each pillar. These add up to `credit`."
    )
    fx: float | None = Field(default=None, description="Points per 1% rise of `market.fx.rate`.")
    rate_vega: float | None = Field(default=None, description="Points per 0.01 of the short rate's volatility.")
    correlation: float | None = Field(default=None, description="Points per 0.01 of the short rate's correlation.")

    # With no return annotation, the JSON schema stays that of the fields.
    @model_serializer(mode="wrap")
    def _only_those_asked(self, handler: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        return {name: value for name, value in handler(self).items() if name in self.model_fields_set}


class MethodUsed(Output):
    """The solver that gave the price."""

    name: MethodName = Field(description="The solver.")
    scheme: Scheme | None = Field(default=None, description="Its scheme, where it has several.")
    tolerance: float | None = Field(
        description="The error that the solver aimed for, in points; null if `nodes`, `steps` or `paths` fixed its "
        "size."
    )
    nodes: int | None = Field(description="The number of stock prices in the largest grid of the finest solve.")
    steps: int | None = Field(description="The number of time steps in the finest solve.")
    states: int | None = Field(default=None, description="The largest number of path states carried at once.")
    rate_nodes: int | None = Field(default=None, description="The number of short rates in the grid.")
    paths: int | None = Field(default=None, description="The number of simulated paths that gave the price.")
    standard_error: float | None = Field(default=None, description="Points: the standard error of a simulated price.")
    seed: int | None = Field(default=None, description="The seed of the random paths, a whole number.")


class PriceDistribution(Output):
    """The clean price's distribution over simulated paths of interest rates, each priced with its future known."""

    standard_deviation: float = Field(description="Points.")
    percentiles: dict[str, float] = Field(
        description="Points, by percentile: 0, 1, 5, 10, 25, 50, 75, 90, 95, 99, 100."
    )


class TriggerStatus(Output):
    """Where one trigger stands today."""

    field: str = Field(description="Its path, such as `bond.calls[0].trigger`.")
    price: float = Field(description="The stock price that it tests, in its currency.")
    days: int = Field(description="The number of closes needed.")
    window: int = Field(description="The number of closes looked at.")
    days_met: int = Field(description="The number of the latest `window` closes that count.")
    is_met: bool = Field(
        description="Whether it is met at the latest close. For a quarterly or knock-in trigger: whether conversion "
        "is open."
    )


class CurvesUsed(Output):
    """The curves that were used. Each is null where the market had a flat figure."""

    yield_curve: CurveLabel | None = Field(description="The riskless curve.")
    hazard_curve: CurveLabel | None = Field(description="The issuer's curve.")


class PriceResult(Output):
    """A price, how accurate it is, and what was used to get it."""

    price: Price = Field(description="The price and its error.")
    currency: str | None = Field(description="The bond's, as given.")
    settlement_date: datetime.date = Field(description="The date that the price and the accrued interest are for.")
    analytics: Analytics = Field(description="Parity, premium, bond floor and yields.")
    greeks: Greeks = Field(description="Sensitivities of the price.")
    triggers: tuple[TriggerStatus, ...] = Field(default=(), description="Each trigger that has not expired.")
    distribution: PriceDistribution | None = Field(
        default=None,
        description="The price's distribution over paths of rates. Only `implied_tree` with a short rate gives one.",
    )
    model: Model = Field(description="The model used, with its name's choices filled in.")
    method: MethodUsed = Field(description="The solver used, and its size.")
    curves: CurvesUsed = Field(description="The curves used, by id.")
    warnings: tuple[FieldWarning, ...] = Field(description="Inputs that are odd or had no effect; a missed tolerance.")
