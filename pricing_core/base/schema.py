"""The base of every input model, and the errors that name a field."""

import difflib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal, NoReturn, Self

from pydantic import BaseModel, ConfigDict, Field, ModelWrapValidatorHandler, ValidationError, model_validator
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from pricing_core.base.tables import Printable

Path = tuple[str | int, ...]
InputWarning = tuple[str, str]  # a field and a message, whose level is `warning` unless `note` made them

NO_EFFECT = "It has no effect"

_REFUSED = "refused"
_MOST_ERRORS = 50
_LONGEST_NAME_SHOWN = 80
_NEAR = 0.75  # difflib's ratio for two letters swapped in a name of four
_PLAIN_WORDING = {
    "missing": "This field is required.",
    "tuple_type": "Must be a list.",
    "float_type": "Must be a number, without quotes or a percent sign.",
    "int_type": "Must be a whole number.",
    "bool_type": "Must be true or false.",
    "finite_number": "Must be a finite number.",
    "too_short": "Must not be empty.",
    "too_long": "At most {max_length} entries are allowed, and there are {actual_length}.",
}


class FieldMessage(BaseModel):
    """What is said about one input: an error, or a term that was assumed."""

    model_config = ConfigDict(frozen=True)

    field: str = Field(description="The input's path, such as `bond.calls[0].price`.")
    message: str = Field(description="What is wrong or odd, and the likely fix.")

    def __eq__(self, other: object) -> bool:
        """A warning's level is left out, so a program can look for one by its field and message alone."""
        return isinstance(other, FieldMessage) and (self.field, self.message) == (other.field, other.message)

    def __hash__(self) -> int:
        return hash((self.field, self.message))


class FieldWarning(FieldMessage):
    """A warning or a note about one input."""

    model_config = ConfigDict(from_attributes=True)  # so that a plain `FieldMessage` is taken for a warning

    level: Literal["warning", "note"] = Field(
        default="warning",
        description="`warning` where the result may not be what was meant; `note` for what is only worth knowing.",
    )


class _Note(str):
    """The message carries the mark, so a note stays one when its field is put under another path."""


class Input(BaseModel):
    """Immutable, finite, and intolerant of any field that it would not use."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="wrap")
    @classmethod
    def _validate(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(data, cls):
            return data
        try:
            valid = handler(data)
        except ValidationError as error:
            errors = error.errors(include_url=False, include_input=False)[:_MOST_ERRORS]
            # A list whose only entries were refused is not also empty.
            inside = {found["loc"][:1] for found in errors if found["loc"][1:]}
            errors = [found for found in errors if found["type"] != "too_short" or found["loc"] not in inside]
            details = [_detail(found["loc"], cls._wording(found), data) for found in errors]
            raise ValidationError.from_exception_data(cls.__name__, details) from None
        try:
            valid._check()
        except ValidationError as error:
            raise showing_values(error, data) from None
        return valid

    def _check(self) -> None:
        """Refuses what is wrong only between fields."""

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with new values. Unlike Pydantic's own, it validates them."""
        return self.model_validate({**self.__dict__, **(update or {})})

    @classmethod
    def _why_not_supported(cls, name: str) -> str | None:
        """For an unknown field that stands for something which users are known to ask for."""
        return None

    @classmethod
    def _wording(cls, error: ErrorDetails) -> str:
        if error["type"] == "extra_forbidden":
            if why := cls._why_not_supported(str(error["loc"][-1])):
                return why
            if nearest := near_name(str(error["loc"][-1]), cls.model_fields):
                return f"Unknown field. The nearest known name is '{nearest}'."
            return f"Unknown field. The known ones are {', '.join(cls.model_fields)}."
        if error["type"] == "string_pattern_mismatch":  # the field's description says in words what its pattern does
            return f"It is not in the right form. {cls.model_fields[str(error['loc'][0])].description}"
        if error["type"] == "model_type":
            return f"Must be an object, with fields such as {', '.join(list(cls.model_fields)[:3])}."
        if error["type"] in _PLAIN_WORDING:
            return _PLAIN_WORDING[error["type"]].format_map(error.get("ctx", {}))
        if error["type"] == _REFUSED:
            return error["msg"]
        return error["msg"].removeprefix("Value error, ").replace("Input should", "Must").rstrip(".") + "."


class Output(Printable, BaseModel):
    """Immutable and finite. It prints as a table."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


def refuse(path: Path, message: str) -> NoReturn:
    """Raise a validation error at `path`, counted from the model being validated."""
    raise refusal_of([(path, message)])


def refuse_all(problems: Iterable[tuple[Path, str]]) -> None:
    """As `refuse`, for every problem at once. Does nothing if there is none."""
    if found := list(problems):
        raise refusal_of(found)


def refusal_of(problems: Iterable[tuple[Path, str]]) -> ValidationError:
    details = [_detail(path, message) for path, message in problems]
    return ValidationError.from_exception_data("request", details, hide_input=True)


def check_variant(model: BaseModel, kind: str, required: Iterable[str], optional: Iterable[str]) -> None:
    """For a model whose `type` decides which of its fields apply. `kind` is what to call it."""
    own = ("type", *required, *optional)
    given = {name for name, value in model.__dict__.items() if value is not None}
    problems: list[tuple[Path, str]] = [
        ((name,), f"The {kind} needs this field.") for name in required if name not in given
    ]
    problems += [((name,), f"The {kind} takes only {', '.join(own[1:])}.") for name in sorted(given.difference(own))]
    refuse_all(problems)


@contextmanager
def within(*path: str | int) -> Iterator[None]:
    """Places the refusals of a part of a request under its path."""
    try:
        yield
    except ValidationError as error:
        refuse_all(((*path, *found["loc"]), found["msg"]) for found in error.errors(include_url=False))


@contextmanager
def blamed_on(*path: str | int) -> Iterator[None]:
    """Lays a refusal at the input that led to it. With no path, leaves it as it is."""
    try:
        yield
    except ValidationError as error:
        if not path:
            raise
        first = field_errors(error)[0]
        refuse(path, f"Under it, {first.field} is refused. {first.message}" if first.field else first.message)


def showing_values(error: ValidationError, given: Any) -> ValidationError:
    """The same error, with each field's value in what was given as its `input`."""
    details = [_detail(found["loc"], found["msg"], given) for found in error.errors(include_url=False)]
    return ValidationError.from_exception_data(error.title, details)


def near_name(name: str, known: Collection[str]) -> str | None:
    """The known name that this is a misspelling of, or the only one that it abbreviates. Most names have none."""
    name = name[:_LONGEST_NAME_SHOWN].lower()
    if misspelt := difflib.get_close_matches(name, known, n=1, cutoff=_NEAR):
        return misspelt[0]
    longer = [each for each in known if len(name) >= 3 and each.startswith(name)]
    return longer[0] if len(longer) == 1 else None


def note(field: str, message: str, *, unless: bool = False) -> InputWarning:
    """Marks what is only worth knowing. Where `unless` holds, it stays a warning."""
    return field, message if unless else _Note(message)


def no_effect(field: str, reason: str) -> InputWarning:
    """A note about an input that is harmless to leave in."""
    return note(field, f"{NO_EFFECT}: {reason}")


def as_messages(warnings: Iterable[InputWarning]) -> tuple[FieldWarning, ...]:
    return tuple(
        FieldWarning(field=field, message=message, level="note" if isinstance(message, _Note) else "warning")
        for field, message in warnings
    )


def field_errors(error: ValidationError) -> list[FieldMessage]:
    """Each problem in a validation error, with its path as a client writes it."""
    return [FieldMessage(field=dotted(found["loc"]), message=found["msg"]) for found in error.errors(include_url=False)]


def dotted(path: Path) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part[:_LONGEST_NAME_SHOWN]}" for part in path)
    return "".join(parts).removeprefix(".")


def _detail(path: Path, message: str, given: Any = None) -> InitErrorDetails:
    # The message goes in as context: braces in it must not be read as a template.
    kind = PydanticCustomError(_REFUSED, "{text}", {"text": message})
    return InitErrorDetails(type=kind, loc=path, input=_value_at(path, given))


def _value_at(path: Path, given: Any) -> Any:
    """For a field that was left out, the object that lacks it."""
    for step in path:
        parts: Any = given.__dict__ if isinstance(given, BaseModel) else given
        if isinstance(step, int) and isinstance(parts, Collection) and not isinstance(parts, Mapping | str):
            parts = dict(enumerate(parts))
        if not (isinstance(parts, Mapping) and step in parts):
            break
        given = parts[step]
    return given
