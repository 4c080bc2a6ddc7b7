"""A bond on one date, and what its term sheet allows then.

The terms are read here afresh from the documented rules, and not by the library's own code, which is on trial.
"""

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, lru_cache
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from benchmarks.random_bonds import Json
from pricing_core import Bond, Call, Called, Conversion, ConversionTrigger, Dividend, Market, Put, Reset, Trigger
from pricing_core.contract.conventions import TradingCalendar, add_months, add_trading_days, roll, trading_days

ONE_DAY = timedelta(1)
DAYS_A_YEAR = 365
_FIRST_DIVIDEND = timedelta(45)  # under dividend protection, a yield is paid quarterly from this far ahead


class Payment(NamedTuple):
    """Amounts are points of the face that is outstanding just before it."""

    date: datetime.date
    record_date: datetime.date  # a trade that settles from this date on leaves the payment with the seller
    coupon: float
    repaid: float


class Count(NamedTuple):
    """Where one trigger stands."""

    field: str
    owner: Call | Put | Reset | Conversion
    trigger: Trigger
    opens: date  # the first date on which being met has an effect
    barrier: float  # the stock price that it tests
    hits: tuple[bool, ...]  # whether each close in the window counts, oldest first

    @property
    def needed(self) -> int:
        return 1 if self.trigger.average else self.trigger.days

    @property
    def is_met(self) -> bool:
        return sum(self.hits) >= self.needed and (self.hits[-1] or not self.trigger.includes_last_day)


@dataclass(frozen=True)
class Day:
    """`bond` carries the state that the path has left: its ratio, `already_met`, `counts_from` and `called`."""

    bond: Bond
    market: Market
    model: str
    payments: tuple[Payment, ...]  # from issue to maturity
    before_reset: Bond | None = None  # on the date of a certain reset: the bond with its old conversion price

    def request(self, **fields: object) -> Json:
        terms = {"bond": self.bond, "market": self.market}
        dumped = {name: each.model_dump(mode="json", exclude_defaults=True) for name, each in terms.items()}
        return dumped | {"model": {"name": self.model}} | fields

    def with_bond(self, **changes: Any) -> "Day":
        return replace(self, bond=self.bond.model_copy(update=changes))

    def with_conversion(self, **changes: Any) -> "Day":
        return self.with_bond(conversion=self.conversion.model_copy(update=changes))

    def with_market(self, **changes: Any) -> "Day":
        return replace(self, market=self.market.model_copy(update=changes))

    def with_dated_dividends(self) -> "Day":
        """Under dividend protection, the quarterly dividends that stand for the yield, fixed on their dates."""
        protection, market = self.conversion.dividend_protection, self.market
        if not (protection and market.dividend_yield):
            return self
        fraction = -math.expm1(-market.dividend_yield / 4)
        size = {"amount": fraction * market.spot} if protection.type == "price" else {"fraction": fraction}
        quarters = range(4 * (self.maturity.year - self.date.year + 1))
        days = (add_months(self.date + _FIRST_DIVIDEND, 3 * quarter) for quarter in quarters)
        dividends = tuple(Dividend.model_validate({"ex_date": day} | size) for day in days if day <= self.maturity)
        return self.with_market(dividend_yield=0.0, dividends=dividends)

    # Dates

    @property
    def date(self) -> datetime.date:
        return self.market.valuation_date

    @property
    def maturity(self) -> datetime.date:
        """The day on which the bond is repaid."""
        return self.bond.called.redemption_date if self.bond.called else self.payments[-1].date

    @property
    def settlement(self) -> datetime.date:
        return add_trading_days(self.date, self.bond.settlement_days, self.bond.trading_calendar)

    def has_close(self, day: datetime.date) -> bool:
        return roll(day, self.bond.trading_calendar, "following") == day

    @property
    def averaged_days(self) -> tuple[datetime.date, ...]:
        """The closes in a settlement's or a mandatory's final average, if there is one."""
        terms = self.conversion.mandatory or self.conversion.settlement
        if terms is None or (terms.averaging_days, terms.averaging_lag) == (1, 0):
            return ()
        return _averaged_days(self.maturity, terms.averaging_days, terms.averaging_lag, self.bond.trading_calendar)

    def ex_coupon(self) -> float:
        """The coupon that the seller keeps, if it has yet to be paid."""
        return sum(
            each.coupon for each in self.payments if self.date < each.date and each.record_date <= self.settlement
        )

    def coupons_ahead(self) -> list[float]:
        return [each.coupon for each in self.payments if each.date > self.date]

    # The market

    @property
    def rate(self) -> float:
        assert isinstance(self.market.yield_curve, float)
        return self.market.yield_curve

    @property
    def volatility(self) -> float:
        """The stock's, in its own currency."""
        assert isinstance(self.market.volatility, float)
        return self.market.volatility

    @property
    def parity_variance(self) -> float:
        fx, own = self.market.fx, self.volatility
        return own**2 + (2 * fx.correlation * own * fx.volatility + fx.volatility**2 if fx else 0.0)

    @property
    def hazard(self) -> float:
        credit = self.market.credit
        if credit.link and credit.link.reference_spot and credit.link.exponent:
            return credit.hazard * math.pow(self.market.spot / credit.link.reference_spot, -credit.link.exponent)
        return credit.hazard

    @property
    def carry(self) -> float:
        """Every rate at which value can grow or leak, added up: it bounds the drift of a price with no convexity."""
        market = self.market
        return self.rate + self.hazard + market.share_hazard_rate + market.dividend_yield + market.borrow_rate

    # Conversion

    @property
    def conversion(self) -> Conversion:
        assert self.bond.conversion
        return self.bond.conversion

    @property
    def ratio(self) -> float:
        begun = [step for step in self.conversion.steps if step.start <= self.date]
        return max(begun, key=lambda step: step.start).ratio if begun else self.bond.conversion_ratio

    @property
    def conversion_price(self) -> float:
        return self.bond.face_value / self.ratio / (self.conversion.fixed_fx or 1.0)

    @property
    def parity_per_unit(self) -> float:
        """The parity of a stock price of one."""
        extra = (self.bond.called.extra_shares or 0.0) if self.bond.called else 0.0
        return 100 * (self.ratio + extra) * (self.market.fx.rate if self.market.fx else 1.0) / self.bond.face_value

    @property
    def parity(self) -> float:
        return self.parity_per_unit * self.market.spot

    def share_of_parity(self, until: datetime.date) -> float:
        """What the holder can have at once, from today to `until`: all of parity, the trading-price floor, or none."""
        conversion, averaged = self.conversion, self.averaged_days
        if conversion.settlement and averaged and until >= averaged[0]:
            return 0.0  # a holder who converts now waits for the average
        if self.bond.called:
            return 1.0
        if not (conversion.start or self.date) <= self.date <= until <= (conversion.end or until):
            return 0.0
        condition = next((count for count in self.counts if count.owner is conversion), None)
        if condition is None or conversion.trigger is None:
            return 1.0
        if conversion.trigger.mode == "daily":
            is_open = condition.is_met and until == self.date
        else:
            is_open = bool(conversion.trigger.already_met)
        return 1.0 if is_open else conversion.trigger.parity_floor or 0.0

    # Calls, puts and resets

    @property
    def calls_and_puts(self) -> tuple[Call | Put, ...]:
        return (*self.bond.calls, *self.bond.puts)

    def dates_of(self, right: Call | Put | Reset) -> tuple[datetime.date, datetime.date]:
        """The first and last on which it can be used, or notice of it given."""
        first, last = right.date or right.start or self.bond.issue_date, right.date or right.end or self.maturity
        if isinstance(right, Call) and right.dates_are == "redemption":
            first, last = first - timedelta(right.notice_days), last - timedelta(right.notice_days)
        if isinstance(right, Call) and self.conversion.settlement and self.averaged_days:
            last = min(last, self.averaged_days[0] - ONE_DAY)
        return first, last

    def price_of(self, right: Call | Put) -> float:
        """The clean price that is paid if the right is used today."""
        if not (right.end_price and right.start):
            return right.price
        paid = min(self.date + timedelta(right.notice_days if isinstance(right, Call) else 0), self.maturity)
        elapsed = (paid - right.start) / ((right.end or self.maturity) - right.start)
        return right.price * math.pow(right.end_price / right.price, elapsed)

    def can_use(self, right: Call | Put) -> bool:
        first, last = self.dates_of(right)
        if self.bond.called or not first <= self.date <= last:
            return False
        return right.trigger is None or any(count.owner is right and count.is_met for count in self.counts)

    def after_notice(self, call: Call) -> "Day | None":
        """The bond with today's notice recorded in `called`, or None if that field cannot express this call."""
        redemption, table = self.date + timedelta(call.notice_days), call.make_whole
        pays_coupons = self.conversion.make_whole or (table and table.type == "coupons")
        if pays_coupons or not self.date < redemption < self.maturity:
            return None
        extra = 0.0
        if table and table.dates and table.stock_prices and table.shares:
            stepped = self.ratio / self.bond.conversion_ratio
            by_date = [np.interp(self.market.spot * stepped, table.stock_prices, row, 0, 0) for row in table.shares]
            rows = [day.toordinal() for day in table.dates]
            extra = stepped * float(np.interp(self.date.toordinal(), rows, by_date, 0, 0))
        return self.with_bond(
            called=Called(redemption_date=redemption, price=self.price_of(call), extra_shares=extra or None)
        )

    # Triggers

    @cached_property
    def counts(self) -> tuple[Count, ...]:
        """The triggers on which today's closes can have an effect."""
        return () if self.bond.called else tuple(self._counts())

    def _counts(self) -> Iterator[Count]:
        conversion, condition = self.conversion, self.conversion.trigger
        if condition and self.date < (condition.until or date.max) and self.date <= (conversion.end or date.max):
            yield self._count("bond.conversion", conversion, condition, self.bond.issue_date)
        rights: dict[str, tuple[Call | Put | Reset, ...]]
        rights = {"calls": self.bond.calls, "puts": self.bond.puts, "conversion.resets": conversion.resets}
        for name, each in rights.items():
            for index, right in enumerate(each):
                if right.trigger is None:
                    continue
                first, last = self.dates_of(right)
                reach = timedelta(2 * (right.trigger.window or right.trigger.days) + 10)  # holidays included
                if first - reach <= self.date <= last:
                    yield self._count(f"bond.{name}[{index}]", right, right.trigger, first)

    def _count(
        self, field: str, owner: Call | Put | Reset | Conversion, trigger: Trigger, opens: datetime.date
    ) -> Count:
        barrier, window = self._barrier(trigger), trigger.window or trigger.days
        tested = self.market.past_closes[-window:]
        if trigger.average:
            tested = tuple(fmean(tested[first : first + trigger.days]) for first in range(window - trigger.days + 1))
        is_below = isinstance(owner, Put | Reset)
        hits = [(close >= barrier) != is_below for close in tested]
        counts_from = trigger.counts_from or (opens if isinstance(owner, Put) and self._is_a_share else None)
        if counts_from and (self.date - counts_from).days < 2 * window + 10:
            too_early = max(window - len(trading_days(counts_from, self.date, self.bond.trading_calendar)), 0)
            hits[:too_early] = [False] * too_early
        return Count(f"{field}.trigger", owner, trigger, opens, barrier, tuple(hits))

    def _barrier(self, trigger: Trigger | ConversionTrigger) -> float:
        if trigger.level is None:
            return trigger.price or 0.0
        bond, accreted = self.bond, 100.0
        if trigger.accreted:
            elapsed, first = (
                (self.date - bond.issue_date) / (bond.maturity - bond.issue_date),
                bond.issue_price or 100.0,
            )
            accreted = first * math.pow(bond.redemption_price / first, elapsed)
        return trigger.level * accreted / self.parity_per_unit

    @property
    def _is_a_share(self) -> bool:
        """If so, a put counts only the closes in its own period."""
        return self.bond.calendar == "Shanghai"


@lru_cache(maxsize=64)
def _averaged_days(maturity: date, days: int, lag: int, calendar: TradingCalendar) -> tuple[date, ...]:
    last = add_trading_days(maturity, -lag, calendar) if lag else roll(maturity, calendar, "preceding")
    return tuple(map(date.fromordinal, trading_days(last - timedelta(2 * days + 30), last, calendar)[-days:].tolist()))
