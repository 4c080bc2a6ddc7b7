"""What a portfolio is made of."""

import codecs
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, Field

from app.base.problems import Refusal
from app.portfolios.rows import RowId, Rows
from app.references import Reference
from app.tables.dates import DateOrder
from app.tables.numbers import DecimalMark
from pricing_core import PriceRequest
from pricing_core.base.schema import FieldWarning, Input, refuse
from pricing_core.base.units import Number, Rate, decimal, whole
from pricing_core.market.curve_inputs import Name

MAX_ROWS = 100_000
MAX_SCENARIOS = 100
MAX_ID_LENGTH = 200

_ESCAPING = ("unicode-escape", "raw-unicode-escape", "punycode", "utf-7")  # codecs that no file is saved in


class Holding(PriceRequest):
    """A price request, and what a portfolio adds to it."""

    id: RowId | None = Field(default=None, description="Echoed in the results. By default the row's number.")
    quantity: Annotated[Number, Field(ge=-1e15, le=1e15)] | None = Field(
        default=None, description="The number of bonds of `face_value` held; negative if short."
    )
    clean_price: Annotated[Number, Field(gt=0, le=1e7)] | None = Field(
        default=None, description="A market price in points. It gives the implied volatility, and cheap or rich."
    )


class PortfolioScenario(Input):
    """Moves made together, to every row's market."""

    name: Name = Field(default="scenario", description="Labels its results. By default `scenario 1`, and so on.")
    spot: Annotated[Number, decimal(-0.99, 9)] = Field(
        default=0.0, description="The stock's relative move, a decimal: -0.1 is a fall of 10%."
    )
    volatility: Annotated[Number, decimal(-2, 2)] = Field(
        default=0.0, description="Added to the volatility, a decimal: 0.01 is one point."
    )
    spread: Annotated[Number, decimal(-2, 2)] = Field(
        default=0.0, description="Added to the spread, a decimal: 0.0001 is one basis point."
    )
    rate: Rate = Field(default=0.0, description="Added to every zero rate, with the hazard rate held fixed: a decimal.")
    days: Annotated[int, *whole(0, 40_000)] = Field(
        default=0, description="Calendar days by which the valuation date advances."
    )


class Scenarios(Input):
    """The scenarios of a job."""

    scenarios: tuple[PortfolioScenario, ...] = Field(
        default=(), max_length=MAX_SCENARIOS, description="Applied to every row."
    )

    def _check(self) -> None:
        names = [scenario.name for scenario in self.scenarios]
        for index, name in enumerate(names):
            if name in names[:index]:
                refuse(("scenarios", index, "name"), "Another scenario has this name.")


class PortfolioRequest(Scenarios):
    """A portfolio as JSON. A request that is wrong fails alone."""

    requests: tuple[Holding, ...] = Field(min_length=1, max_length=MAX_ROWS, description="One for each row.")


def read_scenarios(listed: Any) -> tuple[PortfolioScenario, ...]:
    if isinstance(listed, list):
        listed = [
            {"name": f"scenario {n}"} | each if isinstance(each, dict) else each for n, each in enumerate(listed, 1)
        ]
    return Scenarios.model_validate({"scenarios": listed}).scenarios


def _text_encoding(name: str) -> str:
    try:
        if b"id,1".decode(name, "replace") and codecs.lookup(name).name not in _ESCAPING:
            return name
    except (LookupError, ValueError):
        pass
    raise ValueError("Must name an encoding, such as cp1251, cp932, gbk or utf-8")


class FileOptions(Input):
    """What settles a file that could be read in more than one way."""

    date_order: DateOrder | None = Field(
        default=None, description="How to read 03/04/2027, if the file's other dates do not settle it."
    )
    decimal: DecimalMark | None = Field(
        default=None, description="How to read 1,234, if the file's other numbers do not settle it."
    )
    encoding: Annotated[str, Field(max_length=30), AfterValidator(_text_encoding)] | None = Field(
        default=None, description="A text file's code page, such as `cp1251`."
    )
    sheet: str | None = Field(default=None, max_length=100, description="Which sheet, if several hold a portfolio.")
    columns: str | None = Field(
        default=None,
        max_length=4000,
        description="What the file's own titles stand for, such as `Kupon=coupon_rate (%); Notes=#`. A column that is "
        "mapped to `#` is not read.",
    )


def too_many_rows() -> Refusal:
    return Refusal.of_field(413, "body", f"A portfolio holds at most {MAX_ROWS:,} rows. Split it.")


class Portfolio(NamedTuple):
    rows: Rows
    references: set[Reference]  # the stored curves and saved bonds that rows name
    scenarios: tuple[PortfolioScenario, ...]
    columns: dict[str, str] | None  # for a table: the title of the column that gives each field
    warnings: list[FieldWarning]
