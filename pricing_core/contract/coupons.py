"""A bond's coupon periods, and the interest that accrues in them."""

from bisect import bisect_right
from datetime import date, timedelta
from itertools import pairwise

from pricing_core.contract.cash_flow_terms import Coupon, InKind
from pricing_core.contract.conventions import PERIODS_A_YEAR, add_months, roll
from pricing_core.contract.day_counts import years_30_360_us, years_between
from pricing_core.contract.terms import Bond

# A zero-coupon bond has no schedule of its own; its yields are quoted on this one.
_NO_COUPON = Coupon(rate=0.0)


class CouponSchedule:
    """Period `i` accrues from `accrual_dates[i]` to the next, and pays `amounts[i]` on `dates[i + 1]`.

    The last date is maturity. Amounts are points of the face outstanding when they are paid. Of each, `in_kind[i]` is
    paid in more bonds; and where `toggles[i]` is not zero, the issuer may pay that in kind instead of the whole.
    """

    def __init__(self, bond: Bond) -> None:
        coupon = bond.coupon or _NO_COUPON
        self.periods_a_year = PERIODS_A_YEAR[coupon.frequency]
        self._day_count, self._ex_days = coupon.day_count, timedelta(coupon.ex_days)

        cycle = regular_dates(bond, coupon)
        first, last = coupon.first_date or bond.issue_date, coupon.last_date or bond.maturity
        due = {day for day in (*cycle, first) if first <= day <= last and day > bond.issue_date} | {bond.maturity}
        calendar = bond.trading_calendar
        paid_on = {day: roll(day, calendar, coupon.business_day) for day in sorted({*cycle, *due})}
        accrues_to = paid_on if coupon.adjust_accrual else {day: day for day in paid_on}
        # Where two dates roll to one, the later stands for both.
        ends = {paid: day for day, paid in paid_on.items() if day in due and paid > bond.issue_date}
        self.maturity = paid_on[bond.maturity]
        self.dates = [bond.issue_date, *ends]
        self.accrual_dates = [bond.issue_date, *(accrues_to[day] for day in ends.values())]
        self._cycle = [accrues_to[day] for day in cycle]
        self._cycle[0] = bond.issue_date if cycle[0] == bond.issue_date else min(self._cycle[0], bond.issue_date)
        self._cycle[-1] = max(self._cycle[-1], self.accrual_dates[-1])
        self._regular_ends = dict(pairwise(cycle)) if "30" in coupon.day_count else {}

        steps = sorted(
            (accrues_to[step.start] if step.start in due else step.start, step.rate) for step in coupon.steps
        )
        self._step_dates = [day for day, _ in steps]
        self._rates = [coupon.rate, *(rate for _, rate in steps)]
        self.lengths = [self._years(start, end) for start, end in pairwise(self.accrual_dates)]
        self._terms_in_kind = coupon.in_kind
        until = (coupon.in_kind.until or date.max) if coupon.in_kind else date.min
        self._periods_in_kind = bisect_right(list(ends.values()), until)
        self.amounts = [
            self._interest(period, end) if steps or coupon.in_kind else 100 * coupon.rate * self.lengths[period]
            for period, end in enumerate(self.accrual_dates[1:])
        ]
        self.in_kind, self.toggles = [0.0] * len(ends), [0.0] * len(ends)
        for period in range(self._periods_in_kind):
            if terms := self._in_kind_in(period):
                amount = self.amounts[period] if terms.rate is None else 100 * terms.rate * self.lengths[period]
                (self.toggles if terms.type == "toggle" else self.in_kind)[period] = max(amount, 0.0)

    def period_of(self, day: date) -> int:
        """The period accruing on `day`, once that day's coupon is paid. Before issue, the first."""
        return min(max(bisect_right(self.dates, day) - 1, 0), len(self.amounts) - 1)

    def is_sellers(self, period: int, settlement: date) -> bool:
        """Whether a period's coupon is paid, or has gone ex, by settlement."""
        return self.dates[period + 1] - self._ex_days <= settlement and settlement >= self.dates[period]

    def accrued(self, day: date) -> float:
        """Points earned by `day`, once that day's coupon is paid. At maturity, the last coupon."""
        period = self.period_of(day)
        return self.amounts[-1] if day == self.maturity else self._interest(period, day)

    def accrued_to_buyer(self, day: date, settlement: date) -> float:
        """If the seller keeps the coupon, the buyer is owed what has yet to accrue of it, and this is negative."""
        period = self.period_of(day)
        if not self.is_sellers(period, settlement):
            return self.accrued(day)
        end = self.accrual_dates[period + 1]
        return -100 * self.rate_on(day) * self._years(day, end) if day < end else 0.0

    def years_accrued(self, day: date) -> float:
        """The clock of a yield: years from the start of the period of `day`, and negative before issue."""
        period = self.period_of(day)
        start, end = self.accrual_dates[period : period + 2]
        if day < self.dates[0] and self._day_count in ("ACT/ACT", "ACT/365 Canadian"):
            return years_between(start, day, "ACT/ACT")
        if day < self.dates[0]:
            return self._years(start, day)
        if self._day_count == "ACT/365 Canadian" and period + 1 < len(self.lengths):
            # Canada's yields count as ICMA does, until the last period makes the bond a money-market instrument.
            return self.lengths[period] * min(max((day - start) / (end - start), 0.0), 1.0)
        if self._day_count == "ACT/365 Canadian":
            return self.lengths[period] - max((end - day).days, 0) / 365
        return self._years_into(period, day)

    def rate_on(self, day: date) -> float:
        """In cash and in kind together. A toggle's is its cash rate."""
        in_cash, in_kind = self._mix(self.period_of(day))
        return in_cash * self._rates[bisect_right(self._step_dates, day)] + in_kind

    def _in_kind_in(self, period: int) -> InKind | None:
        return self._terms_in_kind if period < self._periods_in_kind else None

    def _mix(self, period: int) -> tuple[float, float]:
        """A period accrues at the coupon's own rate times the first of these, plus the second."""
        terms = self._in_kind_in(period)
        if terms is None or terms.type == "toggle" or terms.rate is None:
            return 1.0, 0.0
        return float(terms.type == "besides"), terms.rate

    def _interest(self, period: int, day: date) -> float:
        first = bisect_right(self._step_dates, self.accrual_dates[period])
        changes = self._step_dates[first : bisect_right(self._step_dates, day)]
        # Each part is measured from the period's start, so that the parts add up under 30/360 too.
        marks = [0.0, *(self._years_into(period, each) for each in (*changes, day))]
        at_own_rate = sum(self._rates[first + part] * (to - since) for part, (since, to) in enumerate(pairwise(marks)))
        weight, added_rate = self._mix(period)
        return 100 * (weight * at_own_rate + added_rate * marks[-1])

    def _years_into(self, period: int, day: date) -> float:
        """Never more than the whole period, which under 30/360 the days after a February could add up to."""
        start, end = self.accrual_dates[period : period + 2]
        if day >= end:
            return self.lengths[period]
        return min(self._years(start, day), self.lengths[period]) if day > start else 0.0

    def _years(self, start: date, end: date) -> float:
        if self._regular_ends.get(start) == end:
            return 1 / self.periods_a_year
        match self._day_count:
            case "ACT/ACT":
                return (self._periods_elapsed(end) - self._periods_elapsed(start)) / self.periods_a_year
            case "ACT/365 Canadian":
                cycle = self._cycle[bisect_right(self._cycle, start) - 1 : bisect_right(self._cycle, end) + 1]
                return sum(self._canadian_years(start, end, *regular) for regular in pairwise(cycle))
            case "30/360 US":
                return years_30_360_us(start, end)
        return years_between(start, end, self._day_count)

    def _periods_elapsed(self, day: date) -> float:
        """ICMA's count: a day is its share of the regular period that it falls in, in a stub too."""
        index = min(bisect_right(self._cycle, day), len(self._cycle) - 1)
        start, end = self._cycle[index - 1], self._cycle[index]
        return index + (day - start).days / (end - start).days

    def _canadian_years(self, start: date, end: date, regular_start: date, regular_end: date) -> float:
        """In one regular period: days / 365; or from 365 / frequency days on, the period less days left / 365."""
        days, whole = (min(end, regular_end) - max(start, regular_start)).days, (regular_end - regular_start).days
        if days < min(365 / self.periods_a_year, whole):
            return days / 365
        return 1 / self.periods_a_year - (whole - days) / 365


def regular_dates(bond: Bond, coupon: Coupon) -> list[date]:
    """The unadjusted dates of the regular cycle, from the last by issue to the first from maturity on."""
    anchor, months, at_month_end = bond.cycle_anchor, 12 // PERIODS_A_YEAR[coupon.frequency], bool(coupon.end_of_month)
    earlier, later = [anchor], [anchor]
    while earlier[-1] > bond.issue_date:
        earlier.append(add_months(anchor, -months * len(earlier), at_month_end))
    while later[-1] < bond.maturity:
        later.append(add_months(anchor, months * len(later), at_month_end))
    return earlier[:0:-1] + later
