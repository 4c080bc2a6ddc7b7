"""One bond under several models and methods, side by side."""

from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationError

from pricing_core.base.listing import Listing
from pricing_core.base.public import public
from pricing_core.base.schema import FieldMessage, FieldWarning, Output, Path, dotted, field_errors, refuse, refuse_all
from pricing_core.base.units import named
from pricing_core.models.choices import Model, ModelName
from pricing_core.pricing import price_request
from pricing_core.request import PriceRequest
from pricing_core.result import Analytics, Greeks, MethodUsed, Price, PriceDistribution
from pricing_core.solvers.method import Method, MethodName

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_ENTRIES = 24

_USUAL_METHODS = tuple(Method(name=name) for name in ("pde", "tree", "monte_carlo"))
_ROUNDING = 1e-9


_Model = Annotated[Model, BeforeValidator(named, json_schema_input_type=Model | ModelName)]
_Method = Annotated[Method, BeforeValidator(named, json_schema_input_type=Method | Literal["auto", MethodName])]


class CompareRequest(PriceRequest):
    """A price request with lists of models and methods. Each model is priced by each method."""

    models: tuple[_Model, ...] | None = Field(
        default=None,
        min_length=1,
        max_length=MAX_ENTRIES,
        description="Each is a model or its name. By default, the request's `model`.",
    )
    methods: tuple[_Method, ...] | None = Field(
        default=None,
        min_length=1,
        max_length=MAX_ENTRIES,
        description="Each is a method or its name. By default, the request's `method` if it has one, and otherwise "
        "pde, tree and monte_carlo.",
    )

    @property
    def compared(self) -> tuple[tuple[Model, ...], tuple[Method, ...]]:
        """The models and the methods, defaults filled in."""
        methods = self.methods or (_USUAL_METHODS if self.method == Method() else (self.method,))
        return self.models or (self.model,), methods

    def _check(self) -> None:
        for name, unset in (("model", Model()), ("method", Method())):
            if getattr(self, f"{name}s") and getattr(self, name) != unset:
                refuse((name,), f"Give either {name} or {name}s, not both.")
        models, methods = self.compared
        if len(models) * len(methods) > MAX_ENTRIES:
            refuse(("models",), f"Models times methods must be at most {MAX_ENTRIES}. Compare fewer at once.")
        if self.models is None:
            super()._check()


class Compared(Output):
    """One model by one method. It has either a price or a refusal."""

    model_index: int = Field(description="Its place among the models, from 0.")
    method_index: int = Field(description="Its place among the methods, from 0.")
    model_name: str = Field(description="As asked.")
    method_name: str = Field(description="As asked.")
    price: Price | None = Field(default=None, description="The price and its error.")
    difference: float | None = Field(default=None, description="Points: the clean price less the first one priced.")
    agrees: bool | None = Field(
        default=None,
        description="Whether it agrees with every other method for this model; null if no other gave a price.",
    )
    analytics: Analytics | None = Field(default=None, description="Parity, premium, bond floor and yields.")
    greeks: Greeks | None = Field(default=None, description="Sensitivities of the price.")
    distribution: PriceDistribution | None = Field(
        default=None,
        description="The price's distribution over paths of rates. Only `implied_tree` with a short rate gives one.",
    )
    model: Model | None = Field(default=None, description="The model used, with its name's choices filled in.")
    method: MethodUsed | None = Field(default=None, description="The solver used, and its size.")
    errors: tuple[FieldMessage, ...] = Field(default=(), description="Why this model or method refused the bond.")
    warnings: tuple[FieldWarning, ...] = Field(
        default=(),
        description="This price's own warnings. Those that every price shares are in the comparison's `warnings`.",
    )


class Disagreement(Output):
    """Two methods whose prices for one model are further apart than their errors allow."""

    first: int = Field(description="The first price's place in `results`, from 0.")
    second: int = Field(description="The second price's place in `results`, from 0.")
    difference: float = Field(description="Points: the second price less the first.")
    allowed: float = Field(description="Points: the sum of their errors.")


class CompareResult(Output):
    """Models are expected to differ, so only the methods for one model are checked against each other."""

    results: Listing[Compared] = Field(description="By model, then by method.")
    agree: bool = Field(description="Whether there is no disagreement.")
    disagreements: tuple[Disagreement, ...] = Field(description="Each pair that disagrees.")
    range: float = Field(description="Points: the highest price less the lowest.")
    warnings: tuple[FieldWarning, ...] = Field(
        description="The warnings that every price shares, and one for each refusal and each disagreement."
    )

    def to_frame(self) -> "DataFrame":
        """A row for each model and method."""
        return self.results.to_frame()


@public
def compare(request: CompareRequest) -> CompareResult:
    """Raises pydantic's `ValidationError` only if nothing can be priced: a single refusal is part of the result."""
    models, methods = request.compared
    found = [_priced(request, model, method) for model in range(len(models)) for method in range(len(methods))]
    priced = {place: each.price for place, each in enumerate(found) if each.price}
    if not priced:
        refuse_all(dict.fromkeys(((error.field,), error.message) for each in found for error in each.errors))
    rivals = [pair for pair in combinations(priced, 2) if found[pair[0]].model_index == found[pair[1]].model_index]
    disagreements = [
        Disagreement(first=first, second=second, difference=difference, allowed=allowed)
        for first, second in rivals
        if abs(difference := priced[second].clean - priced[first].clean)
        > (allowed := priced[first].error + priced[second].error) + _ROUNDING
    ]
    cleans = [price.clean for price in priced.values()]
    shared = [each for each in found[min(priced)].warnings if all(each in found[place].warnings for place in priced)]
    notes = [*shared, *_about_refusals(found), *(_about(each, found) for each in disagreements)]
    for place, price in priced.items():
        agrees = not any(place in (each.first, each.second) for each in disagreements)
        found[place] = found[place].model_copy(
            update={
                "difference": price.clean - cleans[0],
                "agrees": agrees if any(place in pair for pair in rivals) else None,
                "warnings": tuple(each for each in found[place].warnings if each not in shared),
            }
        )
    return CompareResult(
        results=Listing(found),
        agree=not disagreements,
        disagreements=tuple(disagreements),
        range=max(cleans) - min(cleans),
        warnings=tuple(notes),
    )


def _priced(request: CompareRequest, model_index: int, method_index: int) -> Compared:
    model, method = request.compared[0][model_index], request.compared[1][method_index]
    entry = Compared(model_index=model_index, method_index=method_index, model_name=model.name, method_name=method.name)
    lists: dict[str, Path | None] = {
        "model": ("models", model_index) if request.models else None,
        "method": ("methods", method_index) if request.methods else None,
    }

    def as_written(messages: tuple[FieldMessage, ...] | list[FieldMessage]) -> tuple[FieldMessage, ...]:
        return tuple(each.model_copy(update={"field": _under(each.field, lists)}) for each in messages)

    try:
        parts = {"bond": request.bond, "market": request.market, "greeks": request.greeks}
        result = price_request(PriceRequest.model_validate(parts | {"model": model, "method": method}))
    except ValidationError as refusal:
        return entry.model_copy(update={"errors": as_written(field_errors(refusal))})
    shown = ("price", "analytics", "greeks", "distribution", "model", "method")
    return entry.model_copy(
        update={name: getattr(result, name) for name in shown} | {"warnings": as_written(result.warnings)}
    )


def _under(field: str, lists: dict[str, Path | None]) -> str:
    """`model.split` becomes `models[2].split`, if that is where the client wrote it."""
    head, dot, rest = field.partition(".")
    return f"{dotted(path)}{dot}{rest}" if (path := lists.get(head)) else field


def _about_refusals(found: list[Compared]) -> list[FieldWarning]:
    return [
        FieldWarning(
            field=error.field, message=f"{each.model_name} by {each.method_name} has no price. {error.message}"
        )
        for each in found
        for error in each.errors[:1]
    ]


def _about(disagreement: Disagreement, found: list[Compared]) -> FieldWarning:
    first, second = found[disagreement.first], found[disagreement.second]
    return FieldWarning(
        field="methods",
        message=f"Under {first.model_name}, {first.method_name} and {second.method_name} are "
        f"{abs(disagreement.difference):.3g} points apart, and their errors allow {disagreement.allowed:.3g}.",
    )
