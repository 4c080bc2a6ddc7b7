"""Errors as RFC 9457 problem documents."""

from collections.abc import Iterable, Sequence
from http import HTTPStatus
from typing import Self

from pydantic import BaseModel, Field, ValidationError

from pricing_core.base.schema import FieldMessage, field_errors

MEDIA_TYPE = "application/problem+json"


class Problem(BaseModel):
    """Why a request was not carried out (RFC 9457)."""

    type: str = Field(default="about:blank", description="Always `about:blank`: the status says what kind it is.")
    title: str = Field(description="The status's name.")
    status: int = Field(description="The HTTP status.")
    detail: str = Field(description="What went wrong, and the likely fix.")
    errors: Sequence[FieldMessage] = Field(default=(), description="Each input at fault, by its path; `body` for all.")


class Refusal(Exception):
    """A request that is not carried out."""

    def __init__(self, status: int, detail: str, errors: Sequence[FieldMessage] = ()) -> None:
        super().__init__(status, detail, errors)  # all of them, so that it can come back from a child process
        self.problem = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, errors=errors)

    def __str__(self) -> str:
        return self.problem.detail

    @classmethod
    def of_field(cls, status: int, field: str, message: str) -> Self:
        return cls(status, message, [FieldMessage(field=field, message=message)])

    @classmethod
    def of_pairs(cls, faults: Iterable[tuple[str, str]]) -> Self:
        return cls.of_fields([FieldMessage(field=field, message=message) for field, message in faults])

    @classmethod
    def of_fields(cls, errors: Sequence[FieldMessage]) -> Self:
        errors = [each if each.field else FieldMessage(field="body", message=each.message) for each in errors]
        more = f" ({len(errors) - 1} more in errors.)" if len(errors) > 1 else ""
        return cls(422, f"{errors[0].field}: {errors[0].message}{more}", errors)

    @classmethod
    def of_validation(cls, error: ValidationError) -> Self:
        return cls.of_fields(field_errors(error))
