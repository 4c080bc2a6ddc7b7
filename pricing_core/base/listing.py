"""The rows of a result, such as a ladder, cash flows or a curve's pillars, and their way into pandas."""

import datetime
import importlib
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from pydantic import BaseModel, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from pricing_core.base.schema import FieldMessage, Input
from pricing_core.base.tables import Printable

if TYPE_CHECKING:
    from pandas import DataFrame

_Row = TypeVar("_Row", bound=BaseModel)

# The fields of these parts keep their own names as columns, as in a portfolio's export. Others get their part's first.
_UNPREFIXED = ("price", "analytics", "greeks", "quote")


class Listing(Printable, tuple[_Row, ...]):
    """A tuple that prints as a table, and has `to_frame`."""

    _titles: list[str] | None = None  # of the columns, if there is no row to show them

    def to_frame(self) -> "DataFrame":
        """A row for each entry, and a column for each figure in it."""
        return frame_of((dict(flattened(row)) for row in self), self._titles)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        (kind,) = get_args(source)

        def listing(rows: tuple[_Row, ...]) -> Listing[_Row]:
            made = cls(rows)
            made._titles = None if rows else list(kind.model_fields)
            return made

        as_tuple = core_schema.tuple_schema([handler.generate_schema(kind)], variadic_item_index=0)
        return core_schema.no_info_after_validator_function(listing, as_tuple)


def flattened(row: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each figure, with its column's name. A Greek that was not asked for and an absent part have no column."""
    for name, value in row:
        if isinstance(value, BaseModel):
            parts = flattened(value, prefix if name in _UNPREFIXED else f"{prefix}{name}_")
            yield from ((f"{name}_error" if title == "error" else title, figure) for title, figure in parts)
        elif name == "errors":
            yield prefix + name, _joined(value)
        elif name == "warnings":
            for level in ("warning", "note"):
                yield f"{prefix}{level}s", _joined(each for each in value if each.level == level)
        elif value is not None or _is_a_null_figure(row, name):
            yield prefix + name, value


def frame_of(rows: Iterable[dict[str, Any] | list[Any]], titles: list[str] | None = None) -> "DataFrame":
    """Dates become pandas' own, and a null figure becomes NaN."""
    pandas = from_extra("pandas")
    frame = pandas.DataFrame(rows, columns=titles)
    for title in frame:
        if (filled := frame[title].dropna()).empty:
            frame[title] = float("nan")
        elif isinstance(filled.iloc[0], datetime.date):
            frame[title] = pandas.to_datetime(frame[title])
    return frame


def from_extra(module: str) -> Any:
    """Imported only when it is used, since it is optional and slow to import."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"DataFrames need {module}. Install the extra: pip install 'cbpricer[pandas]'") from error


def _is_a_null_figure(row: BaseModel, name: str) -> bool:
    kinds = get_args(type(row).model_fields[name].annotation)
    is_part = any(isinstance(kind, type) and issubclass(kind, BaseModel) for kind in kinds)
    return name in row.model_fields_set and not is_part and not isinstance(row, Input)


def _joined(messages: Iterable[FieldMessage]) -> str:
    return " | ".join(f"{each.field}: {each.message}" for each in messages)
