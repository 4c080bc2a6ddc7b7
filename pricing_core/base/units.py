"""Field types that know their unit, and refuse a value in the wrong one with the likely fix."""

import datetime
import re
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, GetJsonSchemaHandler, Strict, ValidationInfo, WrapValidator
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

# A margin inside QuantLib's range, so that a schedule can step a period past either end.
FIRST_YEAR, LAST_YEAR = 1910, 2190
MAX_HAZARD = 100
# A context for validating a document that must fit the JSON schema, which has none of Python's short forms.
AS_JSON = object()

_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


class Within:
    """Bounds that appear in the JSON schema, and whose message carries a hint about the unit."""

    def __init__(self, low: float, high: float, hint: Callable[[float], str]) -> None:
        self.low, self.high, self.hint = low, high, hint

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> CoreSchema:
        return AfterValidator(self._check).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        return {**handler(schema), "minimum": self.low, "maximum": self.high}

    def _check(self, value: float) -> float:
        if self.low <= value <= self.high:
            return value
        hint = self.hint(value) if abs(value) > self.high else ""
        raise ValueError(f"Must be between {self.low:g} and {self.high:g}. {hint}".strip())


def decimal(low: float, high: float) -> Within:
    return Within(low, high, lambda value: f"It is a decimal: for {value:g}% write {value / 100:g}")


def multiple_of(low: float, high: float, of: str) -> Within:
    return Within(low, high, lambda value: f"It is a multiple of {of}: for {value:g}% write {value / 100:g}")


def _spread_hint(value: float) -> str:
    return f"It is a decimal: for {value:g} basis points write {value / 1e4:g}, for {value:g}% write {value / 100:g}"


def _points_hint(value: float) -> str:
    return f"It is in points, per 100 of face: for {value:g} on a face of 1,000 write {value / 10:g}"


def _read_date(value: Any) -> datetime.date:
    if isinstance(value, str) and _ISO_DATE.fullmatch(value):
        try:
            value = datetime.date.fromisoformat(value)
        except ValueError:
            raise ValueError(f"There is no such date as {value}") from None
    if isinstance(value, np.datetime64) and np.datetime_data(value.dtype)[0] not in ("Y", "M", "W"):
        value = value.astype("datetime64[us]").item()
    # The pandas mark for a missing date is a datetime that equals nothing, not even itself.
    if isinstance(value, datetime.datetime) and value == value and value.time() == datetime.time():
        value = value.date()
    if isinstance(value, datetime.datetime) or not isinstance(value, datetime.date):
        raise ValueError("Must be a date written YYYY-MM-DD, such as 2030-03-15")
    if not FIRST_YEAR <= value.year <= LAST_YEAR:
        raise ValueError(f"Must be in the years {FIRST_YEAR} to {LAST_YEAR}")
    return value


def _read_whole(value: Any) -> Any:
    is_whole = isinstance(value, np.integer) or (isinstance(value, float | np.floating) and value.is_integer())
    return int(value) if is_whole else value


def _read_flag(value: Any) -> Any:
    return bool(value) if isinstance(value, np.bool_) else value


def one_of(choose: Callable[[Any], Any]) -> WrapValidator:
    """Validates a union by the member that `choose` picks, so that errors carry no union tags."""
    return WrapValidator(lambda value, _: choose(value))


def named(given: object) -> object:
    """For a model or a method, `"tree"` is short for `{"name": "tree"}`."""
    return {"name": given} if isinstance(given, str) else given


def _named_in_python(given: object, info: ValidationInfo) -> object:
    return given if info.context is AS_JSON else named(given)


def whole(low: int, high: int) -> tuple[Any, ...]:
    return Strict(), Field(ge=low, le=high), BeforeValidator(_read_whole)


OrItsName = BeforeValidator(_named_in_python)
Date = Annotated[datetime.date, BeforeValidator(_read_date)]
Flag = Annotated[bool, Strict(), BeforeValidator(_read_flag)]
Number = Annotated[float, Strict()]
Amount = Annotated[Number, Field(ge=1e-9, le=1e15)]
Fraction = Annotated[Number, decimal(0, 1)]
Correlation = Annotated[Number, decimal(-1, 1)]
Rate = Annotated[Number, decimal(-1, 1)]
Spread = Annotated[Number, Within(0, 5, _spread_hint)]
Points = Annotated[Number, Within(0.01, 1000, _points_hint)]
Hazard = Annotated[Number, decimal(0, MAX_HAZARD)]
Volatility = Annotated[Number, decimal(0.001, 5)]
