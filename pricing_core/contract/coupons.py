"""A bond's coupon periods, and the interest that accrues in them."""

from bisect import bisect_right
from datetime import date
from itertools import pairwise

from pricing_core.contract.conventions import PERIODS_A_YEAR, add_months, roll
from pricing_core.contract.day_counts import years_between
from pricing_core.contract.terms import Bond, Coupon

# A zero-coupon bond has no schedule of its own; its yields are quoted on this one.
_NO_COUPON = Coupon(rate=0.0)


class CouponSchedule:
    """Period `i` accrues from `dates[i]` and pays `amounts[i]` points on `dates[i + 1]`, the last being maturity."""

    def __init__(self, bond: Bond) -> None:
        coupon = bond.coupon or _NO_COUPON
        self.periods_a_year = PERIODS_A_YEAR[coupon.frequency]
        self._day_count = coupon.day_count

        def rolled(day: date) -> date:
            return roll(day, bond.trading_calendar, coupon.business_day)

        cycle = regular_dates(bond, coupon)
        payments = {day for day in cycle if day > (coupon.first_date or bond.issue_date)}
        if coupon.first_date:
            payments.add(coupon.first_date)
        self.maturity = rolled(bond.maturity_date)
        self.dates = [bond.issue_date, *sorted({day for day in map(rolled, payments) if day > bond.issue_date})]
        self._cycle = [rolled(day) for day in cycle]
        if cycle[0] == bond.issue_date:
            self._cycle[0] = bond.issue_date
        self._cycle[0] = min(self._cycle[0], bond.issue_date)

        steps = sorted(
            (rolled(step.start) if step.start in payments else step.start, step.rate) for step in coupon.steps
        )
        self._step_dates = [day for day, _ in steps]
        self._rates = [coupon.rate, *(rate for _, rate in steps)]
        self.lengths = [self._years(start, end) for start, end in pairwise(self.dates)]
        self.amounts = [
            self._interest(start, end) if steps else 100 * coupon.rate * years
            for (start, end), years in zip(pairwise(self.dates), self.lengths, strict=True)
        ]

    def period_of(self, day: date) -> int:
        """The period accruing on `day`, once that day's coupon is paid. Before issue, the first."""
        return min(max(bisect_right(self.dates, day) - 1, 0), len(self.amounts) - 1)

    def accrued(self, day: date) -> float:
        """Points accrued on `day`, once that day's coupon is paid. At maturity, the last coupon."""
        start = self.dates[self.period_of(day)]
        return self._interest(start, day) if day > start else 0.0

    def years_accrued(self, day: date) -> float:
        """Years from the start of the period of `day`; negative before issue."""
        start = self.dates[self.period_of(day)]
        return self._years(start, day) if day >= start else years_between(start, day, self._day_count)

    def rate_on(self, day: date) -> float:
        return self._rates[bisect_right(self._step_dates, day)]

    def _interest(self, start: date, end: date) -> float:
        first, last = bisect_right(self._step_dates, start), bisect_right(self._step_dates, end)
        # Each part is measured from the period's start, so that the parts add up under 30/360 too.
        marks = [0.0, *(self._years(start, day) for day in (*self._step_dates[first:last], end))]
        return 100 * sum(self._rates[first + part] * (to - since) for part, (since, to) in enumerate(pairwise(marks)))

    def _years(self, start: date, end: date) -> float:
        if self._day_count != "ACT/ACT":
            return years_between(start, end, self._day_count)
        return (self._periods_elapsed(end) - self._periods_elapsed(start)) / self.periods_a_year

    def _periods_elapsed(self, day: date) -> float:
        """ICMA's count: a day is its share of the regular period that it falls in, in a stub too."""
        index = min(bisect_right(self._cycle, day), len(self._cycle) - 1)
        start, end = self._cycle[index - 1], self._cycle[index]
        return index + (day - start).days / (end - start).days


def regular_dates(bond: Bond, coupon: Coupon) -> list[date]:
    """The unadjusted dates that roll back from maturity, ascending from the last one on or before issue."""
    months = 12 // PERIODS_A_YEAR[coupon.frequency]
    dates = [bond.maturity_date]
    while dates[-1] > bond.issue_date:
        dates.append(add_months(bond.maturity_date, -months * len(dates), coupon.end_of_month))
    return dates[::-1]
