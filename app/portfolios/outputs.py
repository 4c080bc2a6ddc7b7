"""What pricing a portfolio gives back."""

from typing import Any

from pydantic import Field, SerializeAsAny

from app.base.problems import Problem
from app.portfolios.rows import Row, RowId
from pricing_core import PriceResult
from pricing_core.base.schema import Output
from pricing_core.result import Greeks, Price


class Exposure(Output):
    """A holding's value and Greeks, in money. A Greek is null if it was not asked for."""

    notional: float = Field(description="Face held, in the bond's currency.")
    market_value: float = Field(description="At the model's dirty price, in the bond's currency.")
    value_at_market: float | None = Field(
        default=None,
        description="At the market's `clean_price` plus accrued, in the bond's currency; null without one.",
    )
    accrued: float = Field(description="The accrued interest in either value, in the bond's currency.")
    delta: float | None = Field(description="What the hedge's shares are worth, in the bond's currency.")
    gamma: float | None = Field(
        description="The value of the extra shares that the hedge needs after the stock rises by 1%, in the bond's "
        "currency."
    )
    vega: float | None = Field(description="Currency per volatility point.")
    theta: float | None = Field(description="Currency per calendar day.")
    rho: float | None = Field(description="Currency per basis point of zero rates.")
    credit: float | None = Field(description="Currency per basis point of spread.")


class Position(Exposure):
    """A row's whole holding."""

    quantity: float = Field(description="The number of bonds, as given.")
    hedge_shares: float | None = Field(description="The number of shares to sell to be delta neutral.")


class RowScenario(Output):
    """A row in one scenario: a price, or why there is none."""

    name: str = Field(description="The scenario's name.")
    price: Price | None = Field(default=None, description="The price and its error.")
    greeks: Greeks | None = Field(default=None, description="Sensitivities of the price.")
    value_change: float | None = Field(
        default=None,
        description="The change in the position's `market_value`, in its currency. Coupons paid meanwhile are not "
        "added.",
    )
    error: Problem | None = Field(default=None, description="Why this scenario could not be priced.")


class RowResult(Output):
    """One row, with either `result` or `error`. A field that does not apply is left out."""

    id: RowId = Field(description="As given, or else the row's number.")
    result: SerializeAsAny[PriceResult] | None = Field(
        default=None, description="What the request's own route would answer."
    )
    error: Problem | None = Field(default=None, description="Why the row failed. For a file it names row and column.")
    position: Position | None = Field(default=None, description="If the row has a quantity.")
    clean_price: float | None = Field(default=None, description="The market's clean price, as given, in points.")
    cheapness: float | None = Field(
        default=None,
        description="The model's clean price less the market's, in points: positive if the bond is cheap, negative if "
        "rich. Left out if the row has no volatility of its own.",
    )
    implied_volatility: float | None = Field(
        default=None, description="If the row has a `clean_price`: a decimal; null, with a warning, if none gives it."
    )
    scenarios: tuple[RowScenario, ...] = Field(default=(), description="In the job's order.")

    request: dict[str, Any] | None = Field(
        default=None, description="The request that the row was priced by, if `requests=true` was given."
    )

    def line(self) -> bytes:
        return self.model_dump_json(exclude=type(self).model_fields.keys() - self.model_fields_set).encode()


def is_priced(line: bytes) -> bool:
    return b',"result":{' in line  # inside a string, the quotes would be escaped


def with_request(line: bytes, row: Row) -> bytes:
    """Adds it to a priced row's JSON. A failed row's request may lack the cells that could not be read."""
    return b'%b,"request":%b}' % (line[:-1], row.request.encode()) if is_priced(line) else line


class ScenarioTotal(Output):
    """One currency in one scenario."""

    name: str = Field(description="The scenario's name.")
    positions: int = Field(
        description="The number of positions that the scenario could price, and that are in the sum."
    )
    value_change: float = Field(description="The sum of those positions' changes in value, in this currency.")


class CurrencyTotal(Exposure):
    """The priced positions in one currency. A Greek, or the value at market, is null unless every one has it."""

    currency: str | None = Field(description="Null for the rows that give none.")
    positions: int = Field(description="The number of rows in the sums.")
    scenarios: tuple[ScenarioTotal, ...] = Field(description="In the job's order.")
