"""CDS by the ISDA standard model, and risky bonds, as payments on survival and on default."""

from bisect import bisect_left
from datetime import date, timedelta
from typing import NamedTuple

from pricing_core.base.schema import Path, refuse
from pricing_core.calibration.pillars import bond_flows
from pricing_core.contract.conventions import add_months, add_trading_days
from pricing_core.market.quotes import HazardQuote
from pricing_core.market.tenors import add_tenor, check_horizon, months_in

_DAY = timedelta(1)
_CASH_SETTLEMENT_DAYS = 3


class Period(NamedTuple):
    """`amount` is paid on `paid` if there is no default by the end of `observed`. Dates are ordinals."""

    observed: int
    paid: int
    amount: float


class Instrument(NamedTuple):
    """Worth `on_default` if the issuer defaults by `end`, plus `coupon` times the periods, less `cash` at `settled`.

    A CDS also pays, on default, the coupon accrued since the end of the day `accrues_from`, or of its last period.
    """

    end: date
    on_default: float
    coupon: float
    periods: list[Period]
    cash: float
    settled: int
    accrues_from: int | None = None
    accrued: float = 0.0


class Scheduler:
    """CDS share most of their periods, so each is worked out once."""

    def __init__(self, today: date, recovery: float) -> None:
        self._today, self._recovery = today, recovery
        self._settled = add_trading_days(today, _CASH_SETTLEMENT_DAYS, "weekdays").toordinal()
        self._regular: dict[date, list[Period]] = {}

    def instrument(self, quote: HazardQuote, path: Path) -> Instrument:
        today = self._today
        if quote.type == "cds" and quote.tenor:
            end = _standard_maturity(today, quote.tenor, path)
        else:
            end = quote.maturity_date or add_tenor(today, quote.tenor or "")
        check_horizon(path, today, end)
        if quote.type == "cds":
            return self._cds(quote, end)
        if quote.type == "hazard":
            return Instrument(end, 0.0, 0.0, [], 0.0, today.toordinal())
        flows, accrued = bond_flows(quote, today, end)
        periods = [Period(day.toordinal(), day.toordinal(), amount) for day, amount in flows]
        return Instrument(
            end, 100 * self._recovery, 1.0, periods, (quote.clean_price or 0.0) + accrued, today.toordinal()
        )

    def _cds(self, quote: HazardQuote, end: date) -> Instrument:
        """The buyer's side. Protection starts tomorrow, and the buyer is rebated the coupon accrued until then."""
        first_start = self._first_start(end)
        regular = self._regular.setdefault(first_start, [])
        while not regular or regular[-1].paid < end.toordinal():
            since = regular[-1].paid if regular else _following(first_start)
            paid = _following(add_months(first_start, 3 * (len(regular) + 1)))
            regular.append(Period(paid - 1, paid, (paid - since) / 360))
        periods = regular[: bisect_left(regular, end.toordinal(), key=lambda period: period.paid)]
        start = _following(first_start)
        since = periods[-1].paid if periods else start
        periods.append(Period(end.toordinal(), _following(end), (end.toordinal() + 1 - since) / 360))

        coupon, accrued = quote.spread or quote.coupon or 0.0, (self._today.toordinal() + 1 - start) / 360
        cash = (quote.upfront or 0.0) - coupon * accrued
        return Instrument(end, 1 - self._recovery, -coupon, periods, cash, self._settled, start - 1, accrued)

    def _first_start(self, end: date) -> date:
        """The roll date from which tomorrow's coupon accrues."""
        step_in = self._today + _DAY
        rolled = _last_roll_date(min(step_in, end - _DAY))
        return rolled if _following(rolled) <= step_in.toordinal() else add_months(rolled, -3)


def _following(day: date) -> int:
    """The ordinal of the first weekday on or after it."""
    return day.toordinal() + (7 - day.weekday() if day.weekday() >= 5 else 0)


def _last_roll_date(day: date) -> date:
    """The latest 20 March, June, September or December on or before `day`."""
    latest = add_months(day.replace(day=20), -(day.month % 3))
    return latest if latest <= day else add_months(latest, -3)


def _standard_maturity(today: date, tenor: str, path: Path) -> date:
    """Since 2015, tenors roll only on 20 March and 20 September."""
    months = months_in(tenor)
    if not months or months % 3:
        refuse((*path, "tenor"), "A standard CDS runs for whole quarters. Give its maturity_date instead.")
    rolled = _last_roll_date(today)
    return add_months(rolled, months + (3 if rolled.month in (3, 9) else 0))
