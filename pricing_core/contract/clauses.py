"""The clauses that qualify a call, a put or conversion."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from pricing_core.base.schema import Input, Path, check_variant, refuse, refuse_all
from pricing_core.base.units import Amount, Date, Flag, Fraction, Number, Points, Rate, decimal, multiple_of, whole
from pricing_core.contract.not_supported import TermSheetPart

MAX_WINDOW = 120
_MAX_QUARTERLY_WINDOW = 55  # the fewest trading days that a quarter has
_MAX_TABLE = 60

_Days = Annotated[int, *whole(1, MAX_WINDOW)]
_Lag = Annotated[int, *whole(0, 30)]
CoolingDays = Annotated[
    int,
    *whole(0, 366),
    Field(description="After a met trigger goes unused, closes up to this many calendar days later do not count."),
]
_Level = Annotated[Number, multiple_of(0.01, 1000, "the conversion price")]
_NotNegative = Annotated[Number, Field(ge=0, le=1e15)]


class Trigger(TermSheetPart):
    """Met when `days` of the last `window` closes were at or above its level or price; below, for a put or reset."""

    level: _Level | None = Field(default=None, description="A multiple of the conversion price: 1.3 is 130%.")
    price: Amount | None = Field(default=None, description="A stock price, in its currency, instead of `level`.")
    days: _Days = Field(default=1, description="The number of closes needed.")
    window: _Days | None = Field(default=None, description="The number of closes looked at; by default `days`.")
    includes_last_day: Flag = Field(default=False, description="The latest close must be one of the `days`.")
    average: Flag = Field(
        default=False,
        description="In place of a count, the mean of any `days` closes in a row within the window must reach the "
        "level.",
    )
    accreted: Flag = Field(
        default=False,
        description="`level` is a multiple of the accreted conversion price, which grows with the bond's value from "
        "`issue_price`, or 100, to `redemption_price`.",
    )
    counts_from: Date | None = Field(
        default=None,
        description="Earlier closes do not count, as after a waiver. By default all count; but a put on the Shanghai "
        "calendar counts from its `start`.",
    )

    def _check(self) -> None:
        if (self.level is None) == (self.price is None):
            refuse(("level",), "Give exactly one of level and price.")
        if self.window and self.days > self.window:
            refuse(("days",), f"Must be at most window, {self.window}: it counts closes within the window.")
        if self.accreted and self.price:
            refuse(("accreted",), "It applies to a level. A trigger on a stock price does not accrete.")
        if self.average and self.counts_from:
            refuse(("counts_from",), "An average has no count to start. Give the right a later start instead.")


class ConversionTrigger(Trigger):
    """Makes conversion contingent."""

    mode: Literal["quarterly", "daily", "knock_in"] = Field(
        default="quarterly",
        description="`quarterly` opens conversion for a quarter if the trigger was met at the last close of the "
        "quarter before. `daily` opens it at each close that meets the trigger. `knock_in` opens it for "
        "good.",
    )
    until: Date | None = Field(default=None, description="From this date conversion is free of the condition.")
    already_met: Flag | None = Field(
        default=None,
        description="Whether conversion is open this quarter, or has knocked in. By default it is read from "
        "`market.past_closes`.",
    )
    year_end_month: Annotated[int, *whole(1, 12)] = Field(
        default=12, description="For `quarterly`: the last month of the issuer's fiscal year, which sets its quarters."
    )
    parity_floor: Annotated[Number, multiple_of(0.5, 1, "parity")] | None = Field(
        default=None,
        description="The trading-price condition, usually 0.98: while conversion is closed, the bond is worth at least "
        "this multiple of parity.",
    )

    def _check(self) -> None:
        super()._check()
        if self.counts_from:
            refuse(("counts_from",), "It is for calls, puts and resets. A condition on conversion counts every close.")
        if self.mode != "quarterly" and self.year_end_month != 12:
            refuse(("year_end_month",), f"It sets the quarters, and a {self.mode} trigger has none.")
        if self.mode == "daily" and self.already_met is not None:
            refuse(("already_met",), "A daily trigger has no memory beyond its window. Give market.past_closes.")
        if self.mode == "quarterly" and (self.window or self.days) > _MAX_QUARTERLY_WINDOW:
            name = "window" if self.window else "days"
            refuse((name,), f"Must be at most {_MAX_QUARTERLY_WINDOW}, so that it fits in a quarter.")


class MakeWhole(Input):
    """Extra `shares` for a holder who converts, from a table; or the remaining `coupons`, in cash."""

    type: Literal["shares", "coupons"] = Field(default="shares", description="What is paid.")
    dates: tuple[Date, ...] | None = Field(
        default=None, max_length=_MAX_TABLE, description="For `shares`: the table's rows, rising."
    )
    stock_prices: tuple[Amount, ...] | None = Field(
        default=None, max_length=_MAX_TABLE, description="For `shares`: its columns, rising, in the stock's currency."
    )
    shares: tuple[Annotated[tuple[_NotNegative, ...], Field(max_length=_MAX_TABLE)], ...] | None = Field(
        default=None,
        max_length=_MAX_TABLE,
        description="For `shares`: extra shares per bond, with a row for each date. The table is linear in both "
        "directions, and gives nothing outside its range.",
    )
    until: Date | None = Field(default=None, description="For `coupons`: the last date covered; by default maturity.")
    discount_rate: Rate | None = Field(
        default=None, description="For `coupons`: a decimal per year, compounded like the coupon; by default zero."
    )
    on_conversion: Flag | None = Field(
        default=None, description="For `coupons`: a holder who converts gets them too; by default true."
    )

    def _check(self) -> None:
        if self.type == "coupons":
            check_variant(self, "coupons make-whole", (), ("until", "discount_rate", "on_conversion"))
            return
        check_variant(self, "shares make-whole", ("dates", "stock_prices", "shares"), ())
        dates, prices, rows = self.dates or (), self.stock_prices or (), self.shares or ()
        problems = [*_not_rising("dates", dates), *_not_rising("stock_prices", prices)]
        if len(rows) != len(dates):
            problems.append((("shares",), f"There are {len(rows)} rows, for {len(dates)} dates."))
        problems += [
            (("shares", index), f"This row has {len(row)} entries, for {len(prices)} stock_prices.")
            for index, row in enumerate(rows)
            if len(row) != len(prices)
        ]
        refuse_all(problems)


def _not_rising(name: str, values: Sequence[Any]) -> Iterator[tuple[Path, str]]:
    if len(values) < 2:
        yield (name,), "A table needs at least two, to interpolate between."
    for index in range(1, len(values)):
        if values[index] <= values[index - 1]:
            yield (name, index), f"They must rise, and {values[index]} follows {values[index - 1]}."


class ChangeOfControl(Input):
    """The holder's rights in a takeover. They give `analytics.change_of_control`; the price assumes no takeover."""

    put_price: Points | None = Field(
        default=None, description="The clean price at which the holder can put, in points (per 100 of face)."
    )
    make_whole: MakeWhole | None = Field(
        default=None, description="The table of extra shares on converting; by default the first table among the calls."
    )
    ratchet_premium: Annotated[Number, decimal(0, 5)] | None = Field(
        default=None,
        description="The premium at issue, a decimal. The conversion price is divided by 1 + premium * c / t, where c "
        "is the number of days left to maturity and t is the number from issue to maturity.",
    )


class YearlyThreshold(Input):
    """What a year's dividends may add up to without protection."""

    start: Date = Field(description="The year's first day. It lasts until the next entry's, or for twelve months.")
    amount: _NotNegative = Field(description="Per share, in the stock's currency.")


class DividendProtection(Input):
    """Makes up for the part of each dividend above a threshold."""

    type: Literal["ratio", "cash", "price"] = Field(
        description="`ratio` multiplies the ratio by (S - threshold) / (S - dividend), where S is the stock price. "
        "`cash` pays the excess on each share. `price` takes the excess off the conversion price, as in "
        "an A-share bond."
    )
    threshold: _NotNegative = Field(
        default=0.0, description="The part of each dividend that is not protected: per share, in the stock's currency."
    )
    yearly_thresholds: tuple[YearlyThreshold, ...] = Field(
        default=(),
        max_length=_MAX_TABLE,
        description="In order of `start`. From the first one's start, they replace `threshold`. The last one holds "
        "for each later year.",
    )

    def _check(self) -> None:
        if len(starts := [each.start for each in self.yearly_thresholds]) > 1:
            refuse_all(_not_rising("yearly_thresholds", starts))


class Settlement(Input):
    """How a conversion is paid. At maturity the holder gets the better of redemption and a period's mean parity."""

    method: Literal["physical", "cash", "net_share"] = Field(
        default="physical",
        description="`physical` delivers shares at once, and `cash` pays their value. `net_share` pays cash up to the "
        "face, and shares for the rest, which each close fixes and maturity delivers.",
    )
    averaging_days: _Days = Field(default=1, description="The number of closes that parity is averaged over.")
    averaging_lag: _Lag = Field(default=0, description="Trading days from the last of those closes to maturity.")

    @property
    def is_averaged(self) -> bool:
        return self.averaging_days > 1 or self.averaging_lag > 0

    def _check(self) -> None:
        if self.method == "physical" and self.is_averaged:
            refuse(("method",), "Physical settlement has no averaging period. Write cash or net_share.")


class RatioStep(Input):
    """A scheduled change of the conversion ratio."""

    start: Date = Field(description="The date from which it holds.")
    ratio: Amount = Field(description="Shares per bond of `face_value`.")


class Reset(TermSheetPart):
    """Moves the conversion price towards the stock's: on a `date`, or whenever a `trigger` is met."""

    date: Date | None = Field(default=None, description="The one date on which it is reset.")
    trigger: Trigger | None = Field(
        default=None, description="The reset happens each time that this is met, and the count then starts again."
    )
    start: Date | None = Field(default=None, description="The first date for a `trigger`; by default issue.")
    end: Date | None = Field(default=None, description="The last date for a `trigger`; by default maturity.")
    floor: Amount = Field(description="The lowest conversion price, in the stock's currency.")
    cap: Amount | None = Field(
        default=None, description="A dated reset also raises the conversion price, up to this, in the stock's currency."
    )
    multiple: Annotated[Number, multiple_of(0.1, 5, "the stock price")] = Field(
        default=1.0, description="The new conversion price, as a multiple of the stock's average."
    )
    averaging_days: _Days = Field(default=1, description="The number of closes in that average.")
    probability: Fraction = Field(
        default=1.0, description="The chance, a decimal, that the issuer resets on each occasion."
    )
    cooling_days: CoolingDays = 0

    def _check(self) -> None:
        if self.cooling_days and not self.trigger:
            refuse(("cooling_days",), "It pauses a trigger's count, and this reset has no trigger.")
        if self.cap and self.trigger:
            refuse(("cap",), "A trigger is met when the stock is low, so only a reset without one can raise the price.")
        if self.cap and self.cap < self.floor:
            refuse(("cap",), f"Must not be below floor, {self.floor:g}.")
        if self.trigger and self.trigger.average:
            refuse(("trigger", "average"), "A reset's trigger is a count, which starts again each time that it is met.")
        if self.date and (self.start or self.end):
            refuse(("date",), "Give either date, or a trigger with start and end, not both.")
        if not (self.date or self.trigger):
            refuse(("date",), "Give date, or a trigger.")
        if self.start and self.end and self.end < self.start:
            refuse(("end",), f"Must not be before start, {self.start}.")


class Mandatory(Input):
    """Maturity delivers the last coupon and face / P shares, where P is the stock price held between two bounds."""

    lower_price: Amount = Field(description="In the stock's currency. Below it the holder bears the stock's fall.")
    upper_price: Amount = Field(description="In the stock's currency. Above it the holder shares in its rise.")
    averaging_days: _Days = Field(default=1, description="The number of closes that the price is averaged over.")
    averaging_lag: _Lag = Field(default=0, description="Trading days from the last of those closes to maturity.")

    def _check(self) -> None:
        if self.upper_price < self.lower_price:
            refuse(("upper_price",), f"Must not be below lower_price, {self.lower_price:g}.")
