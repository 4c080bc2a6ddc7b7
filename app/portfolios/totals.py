"""Positions, and their sums by currency."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

from pydantic_core import from_json, to_json

from app.portfolios.outputs import CurrencyTotal, Exposure, Position, RowResult, ScenarioTotal
from pricing_core import PriceResult
from pricing_core.base.schema import FieldWarning

# Sums are of whole billionths, so that they do not depend on how the rows were shared out.
_PARTS = 10**9
_FIGURES = tuple(Exposure.model_fields)


def position_of(result: PriceResult, face_value: float, quantity: float, clean_price: float | None) -> Position:
    face_value = result.analytics.face_outstanding or face_value
    point, parity = quantity * face_value / 100, result.analytics.parity or 0.0
    weights = {"delta": parity, "gamma": parity**2 / 100, "vega": 1, "theta": 1, "rho": 1, "credit": 1}
    asked, shares = result.greeks.model_fields_set, result.analytics.hedge_shares
    return Position(
        quantity=quantity,
        notional=quantity * face_value,
        market_value=quantity * result.analytics.cash_value,
        value_at_market=None if clean_price is None else point * (clean_price + result.price.accrued),
        accrued=point * result.price.accrued,
        hedge_shares=None if shares is None else quantity * shares,
        **{
            name: point * weight * (getattr(result.greeks, name) or 0.0) if name in asked else None
            for name, weight in weights.items()
        },
    )


@dataclass
class Tally:
    """Running sums. Jobs store these, so a change needs a new record format."""

    rows: Counter[str] = field(default_factory=Counter)
    sums: dict[str, Counter[str]] = field(default_factory=dict)  # by currency

    def add(self, row: RowResult) -> None:
        if row.result is None:
            self.rows["failed"] += 1
            return
        self.rows["warned"] += any(each.level == "warning" for each in getattr(row.result, "warnings", ()))
        self.rows["scenario_failed"] += any(scenario.error for scenario in row.scenarios)
        self.rows["held" if row.position else "without_quantity"] += 1
        if row.position:
            sums = self.sums.setdefault(row.result.currency or "", Counter())
            figures = [(name, getattr(row.position, name)) for name in _FIGURES]
            for name, figure in (*figures, *enumerate(scenario.value_change for scenario in row.scenarios)):
                if figure is not None:
                    sums[f"sum {name}"] += round(figure * _PARTS)
                    sums[f"count {name}"] += 1

    def to_json(self) -> bytes:
        return to_json({"rows": self.rows, "sums": self.sums})

    @classmethod
    def of_parts(cls, parts: Iterable[bytes]) -> Self:
        whole = cls()
        for part in map(from_json, parts):
            whole.rows.update(part["rows"])
            for currency, sums in part["sums"].items():
                whole.sums.setdefault(currency, Counter()).update(sums)
        return whole

    def totals(self, scenario_names: Sequence[str]) -> list[CurrencyTotal]:
        return [_total(currency, sums, scenario_names) for currency, sums in sorted(self.sums.items())]

    def warnings(self) -> Iterator[FieldWarning]:
        """What a reader of the totals alone would miss."""
        for name, where, what in (
            ("failed", "totals", "Rows that failed, and are left out"),
            ("without_quantity", "totals", "Rows with no quantity, which are left out"),
            ("scenario_failed", "scenarios", "Rows that some scenario could not price, and are left out of its total"),
            ("warned", "results", "Rows with warnings of their own"),
        ):
            if self.rows[name] and (self.sums or where != "totals"):
                yield FieldWarning(field=where, message=f"{what}: {self.rows[name]:,}.")


def _total(currency: str, sums: Counter[str], scenario_names: Sequence[str]) -> CurrencyTotal:
    count = sums["count notional"]
    figures = {name: sums[f"sum {name}"] / _PARTS if sums[f"count {name}"] == count else None for name in _FIGURES}
    scenarios = [
        ScenarioTotal(name=name, positions=sums[f"count {index}"], value_change=sums[f"sum {index}"] / _PARTS)
        for index, name in enumerate(scenario_names)
    ]
    return CurrencyTotal.model_validate(
        {"currency": currency or None, "positions": count, "scenarios": scenarios} | figures
    )
