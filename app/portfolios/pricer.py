"""Prices one row of a portfolio. Whatever goes wrong becomes that row's error."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pydantic import ValidationError

import pricing_core as core
from app.base.documents import MAX_BYTES, read_json, too_large
from app.base.problems import Problem, Refusal
from app.bonds.references import labelled
from app.portfolios.columns import title_for
from app.portfolios.header import place
from app.portfolios.inputs import Holding, PortfolioScenario
from app.portfolios.outputs import RowResult, RowScenario
from app.portfolios.rows import Row
from app.portfolios.totals import Tally, position_of
from app.references import Lookup, resolved
from pricing_core.base.budget import OutOfTime
from pricing_core.base.schema import NO_EFFECT, FieldWarning, as_messages, note

_log = logging.getLogger(__name__)

_STAND_IN_VOLATILITY = 0.3  # for a request to be valid until the implied one replaces it
CRASHED = Refusal(500, "This row stopped its worker each time that it was tried. The other rows are not affected.")


class Priced(NamedTuple):
    """Some consecutive rows."""

    lines: list[bytes]
    failed: int
    tally: bytes

    @classmethod
    def of(cls, results: Sequence[RowResult]) -> "Priced":
        tally = Tally()
        for result in results:
            tally.add(result)
        return cls([result.line() for result in results], tally.rows["failed"], tally.to_json())


@dataclass(frozen=True)
class RowPricer:
    scenarios: Sequence[PortfolioScenario]
    columns: dict[str, str] | None
    lookup: Lookup

    def price(self, row: Row) -> RowResult:
        try:
            if row.faults:
                return self.failed(row, Refusal.of_pairs(row.faults))
            return self.priced(row)
        except ValidationError as error:
            return self.failed(row, self._by_column(row, Refusal.of_validation(error)))
        except Refusal as refusal:
            return self.failed(row, self._by_column(row, refusal))
        except OutOfTime:
            message = "It takes longer than a row may. Loosen its tolerance, or raise CBPRICER_ROW_SECONDS."
            return self.failed(row, Refusal(422, message))
        except Exception:
            _log.exception("Row %d failed.", row.number)
            return self.failed(row, Refusal(500, "Pricing failed on this row. The worker's log has the cause."))

    def failed(self, row: Row, refusal: Refusal) -> RowResult:
        problem = refusal.problem
        if not problem.errors:
            field = "body" if self.columns is None else place(row.number)
            problem = Refusal.of_field(problem.status, field, problem.detail).problem
        return RowResult(id=row.id, error=problem)

    def _by_column(self, row: Row, refusal: Refusal) -> Refusal:
        if self.columns is None or not refusal.problem.errors:
            return refusal
        errors = [
            (place(row.number, title_for(each.field, self.columns)), each.message) for each in refusal.problem.errors
        ]
        return Refusal.of_pairs(errors)

    def priced(self, row: Row) -> RowResult:
        """As `price`, but it raises what goes wrong."""
        if len(row.request) > MAX_BYTES:
            raise too_large()
        document = read_json(row.request.encode(errors="replace"))
        is_solved_for = _lend_volatility(document)
        holding, label = resolved(document, Holding, self.lookup)
        request = {
            name: getattr(holding, name) for name in holding.model_fields_set if name in core.PriceRequest.model_fields
        }
        extras: dict[str, Any] = {}
        notes: list[FieldWarning] = []
        if is_solved_for:
            extras["implied_volatility"], notes = _implied(request, holding)
            request["market"] = holding.market.model_copy(update={"volatility": extras["implied_volatility"]})
            notes += as_messages([note("market.volatility", "None is given, so the row is priced at the implied one.")])
        result = core.price_request(core.PriceRequest.model_validate(request))
        if holding.clean_price is not None:
            extras["clean_price"] = holding.clean_price
        if holding.clean_price is not None and not is_solved_for:
            extras["cheapness"] = result.price.clean - holding.clean_price
            try:
                extras["implied_volatility"], notes = _implied(request, holding)
            except ValidationError as error:
                message = f"There is no implied volatility. {core.field_errors(error)[0].message}"
                extras["implied_volatility"], notes = None, [FieldWarning(field="clean_price", message=message)]
        if holding.quantity is not None:
            extras["position"] = position_of(result, holding.bond.face_value, holding.quantity, holding.clean_price)
        if self.scenarios:
            moved = dict(self._moved(request, holding.quantity, result, notes))
            extras["scenarios"] = [moved[scenario.name] for scenario in self.scenarios]
        if notes or row.warnings:
            warnings = dict.fromkeys((*as_messages(row.warnings), *result.warnings, *notes))
            result = result.model_copy(update={"warnings": tuple(warnings)})
        return RowResult(id=row.id, result=labelled(result, label), **extras)

    def _moved(
        self, request: dict[str, Any], quantity: float | None, base: core.PriceResult, notes: list[FieldWarning]
    ) -> Iterator[tuple[str, RowScenario]]:
        """Scenarios that differ only in the spot share a solve."""
        groups: dict[tuple[float, ...], list[PortfolioScenario]] = {}
        for each in self.scenarios:
            groups.setdefault((each.volatility, each.spread, each.rate, each.days), []).append(each)
        for group in groups.values():
            moves = {name: [size] for name, size in group[0] if name != "name"} | {
                "spot": [each.spot for each in group]
            }
            try:
                found = core.scenarios(core.ScenarioRequest.model_validate(request | {"moves": moves}))
            except ValidationError as error:
                yield from ((each.name, RowScenario(name=each.name, error=_as_problem(error))) for each in group)
                continue
            # A scenario is for the whole book. So that a move means nothing to one bond is no news, and a move of the
            # spot cannot have been meant as one stock's price.
            notes += (
                each.model_copy(update={"field": _in_job(each.field)})
                for each in found.warnings
                if each.field != "moves.spot"
                and not (each.field.startswith("moves") and each.message.startswith(NO_EFFECT))
            )
            for each, moved in zip(group, found.scenarios, strict=True):
                change = (
                    None if quantity is None else quantity * (moved.analytics.cash_value - base.analytics.cash_value)
                )
                yield (
                    each.name,
                    RowScenario(name=each.name, price=moved.price, greeks=moved.greeks, value_change=change),
                )


def _lend_volatility(document: Any) -> bool:
    """Whether the row has a market price in place of a volatility."""
    market = document.get("market") if isinstance(document, dict) else None
    if not isinstance(market, dict) or "volatility" in market or document.get("clean_price") is None:
        return False
    market["volatility"] = _STAND_IN_VOLATILITY
    return True


def _implied(request: dict[str, Any], holding: Holding) -> tuple[float, list[FieldWarning]]:
    search = {"clean_price": holding.clean_price, "solve_for": "volatility", "greeks": ()}
    found = core.implied(core.ImpliedRequest.model_validate(request | search))
    return found.value, [warning for warning in found.warnings if warning.field == "clean_price"]


def _as_problem(error: ValidationError) -> Problem:
    errors = ((_in_job(each.field), each.message) for each in core.field_errors(error))
    return Refusal.of_pairs(errors).problem


def _in_job(field: str) -> str:
    """The grid's paths, such as `moves.days[0]`, are not the client's."""
    return "scenarios" if field.startswith("moves") else field
