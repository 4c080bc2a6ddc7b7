"""The ways to give a curve: a flat rate, a stored curve's id or name, quotes, or a curve already calibrated."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field, GetPydanticSchema, PlainSerializer, TypeAdapter, WithJsonSchema
from pydantic_core import core_schema

from pricing_core.base.schema import Input, refuse
from pricing_core.base.units import Date, Hazard, Number, Rate, decimal, one_of, whole
from pricing_core.contract.conventions import Holidays
from pricing_core.contract.exchanges import Calendar
from pricing_core.market.curves import HazardCurve, YieldCurve, label_of
from pricing_core.market.quotes import HazardQuote, YieldQuote
from pricing_core.market.shape import Interpolation

DEFAULT_RECOVERY = 0.4
ID_LENGTH = 24
MAX_QUOTES = 200

_ID = re.compile(f"[0-9a-f]{{{ID_LENGTH}}}")


def is_id(text: str) -> bool:
    return bool(_ID.fullmatch(text))


def _check_name(name: str) -> str:
    if not name.isprintable() or name != name.strip():
        raise ValueError("Must be printable text, with no space at either end")
    if is_id(name) or {".", ".."} & set(name.split("/")):
        raise ValueError("It could not be fetched by this name, which looks like an id or a relative path")
    return name


Name = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(_check_name)]
QuotedRecovery = Annotated[Number, decimal(0, 0.999)]


class CurveReference(Input):
    """A curve that the service has stored. Give `id` or `name`."""

    id: str | None = Field(
        default=None, pattern=f"^{_ID.pattern}$", description=f"As the service gave it: {ID_LENGTH} hexadecimal digits."
    )
    name: Name | None = Field(default=None, description="Stands for the curve last stored under it.")

    def _check(self) -> None:
        if (self.id is None) == (self.name is None):
            refuse((), "Give exactly one of id and name; or quotes, for a curve of its own.")


class _Quotes(Input):
    valuation_date: Date | None = Field(
        default=None, description="The date of the quotes. Inside another request, it defaults to that request's date."
    )
    name: Name | None = Field(
        default=None, description="The name to store it under. Inside a price request, it is only a label."
    )


class YieldQuotes(_Quotes):
    """What a yield curve is built from."""

    quotes: tuple[YieldQuote, ...] = Field(min_length=1, max_length=MAX_QUOTES, description="In any order.")
    calendar: Calendar = Field(default="weekdays", description="Trading days, for spot, deposits and swaps.")
    holidays: Holidays = Field(default=(), description="Further dates on which the market is closed, in any order.")
    spot_days: Annotated[int, *whole(0, 30)] = Field(
        default=0, description="Trading days until deposits and swaps start and bonds settle."
    )
    interpolation: Interpolation = Field(
        default="log_linear",
        description="How discount factors run between pillars. `log_cubic` has smooth forwards. "
        "`nelson_siegel_svensson` is a best fit.",
    )


def _chooser(flat: Any, quotes: type[_Quotes], calibrated: type) -> Any:
    number = TypeAdapter(flat, config={"allow_inf_nan": False})

    def choose(value: Any) -> Any:
        if isinstance(value, CurveReference | quotes | calibrated):
            return value
        if isinstance(value, dict):
            is_reference = "quotes" not in value and (value.keys() <= {"name"} or "id" in value)
            return (CurveReference if is_reference else quotes).model_validate(value)
        if isinstance(value, str | list):
            refuse((), 'Must be a number, {"id": ...}, {"name": ...} or {"quotes": [...]}.')
        return number.validate_python(value)

    return one_of(choose)


# A calibrated curve can be passed only in Python, and is written out as its label.
_AsIs = GetPydanticSchema(lambda kind, _: core_schema.is_instance_schema(kind))
_AsLabel = PlainSerializer(label_of, return_type=Any)
_Yield = Annotated[YieldCurve, _AsIs, _AsLabel, WithJsonSchema(None)]
_Hazard = Annotated[HazardCurve, _AsIs, _AsLabel, WithJsonSchema(None)]

YieldInput = Annotated[Rate | CurveReference | YieldQuotes | _Yield, _chooser(Rate, YieldQuotes, YieldCurve)]


class HazardQuotes(_Quotes):
    """What a hazard curve is built from."""

    quotes: tuple[HazardQuote, ...] = Field(min_length=1, max_length=MAX_QUOTES, description="In any order.")
    yield_curve: YieldInput | None = Field(
        default=None,
        description="Discounts the quotes: a continuous decimal rate, or a curve. Inside a market, it defaults to the "
        "market's yield curve.",
    )
    recovery: QuotedRecovery = Field(
        default=DEFAULT_RECOVERY, description="The share of notional recovered on default, a decimal."
    )


HazardInput = Annotated[Hazard | CurveReference | HazardQuotes | _Hazard, _chooser(Hazard, HazardQuotes, HazardCurve)]
