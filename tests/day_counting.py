"""A soft-call bond by simulation, counting every close. It shares no code with the library.

The bond pays no dividends and recovers par, so nobody converts early and the issuer calls as soon as it may. Its value
is then the uncallable bond's, which has a closed form, less what the call takes away. Calls on the stock, stopped with
the bond, are martingales, and are regressed out.
"""

import math
from datetime import date, timedelta
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

TODAY, MATURITY, LAST_COUPON_DATE = date(2025, 11, 4), date(2028, 3, 15), date(2025, 9, 15)
COUPON_DATES = [date(year, month, 15) for year in (2026, 2027, 2028) for month in (3, 9)][:-1]
COUPON, RATE, HAZARD, RECOVERY, LEVEL = 1.25, 0.04, 0.04, 0.4, 130.0

Floats = NDArray[np.float64]


class Rule(NamedTuple):
    days: int
    window: int
    past: tuple[bool, ...] = ()  # whether each past close was at the level, the latest last; the rest were not
    start: date = TODAY


def request_of(rule: Rule, parity: float, volatility: float) -> dict[str, Any]:
    trigger = {"level": LEVEL / 100, "days": rule.days, "window": rule.window}
    return {
        "bond": {
            "face_value": 100,
            "issue_date": "2024-03-15",
            "maturity_date": str(MATURITY),
            "coupon": {"rate": COUPON / 50},
            "conversion": {"ratio": 1},
            "calls": [{"start": str(rule.start), "price": 100, "trigger": trigger}],
        },
        "market": {
            "valuation_date": str(TODAY),
            "spot": parity,
            "volatility": volatility,
            "yield_curve": RATE,
            "credit": {"hazard_rate": HAZARD, "recovery": RECOVERY},
            "past_closes": [LEVEL + (5 if hit else -5) for hit in _padded(rule)],
        },
    }


def simulate(rules: list[Rule], parity: float, volatility: float, paths: int) -> list[tuple[float, float]]:
    """The dirty price under each rule, and its standard error."""
    days = [day for count in range((MATURITY - TODAY).days) if (day := TODAY + timedelta(count + 1)).weekday() < 5]
    times, life, decay = _years(days), _years([MATURITY])[0], RATE + HAZARD
    hits = np.zeros((len(rules), 200 + len(days)), np.int64)
    for row, rule in zip(hits, rules, strict=True):
        row[200 - rule.window : 200] = _padded(rule)
    terms = np.array([(rule.days, rule.window, sum(day < rule.start for day in days)) for rule in rules])
    normals = np.random.default_rng(7).standard_normal(2**21)
    stopped_on, stopped_at = _stop(terms, hits, times, math.log(parity), volatility, paths, normals)

    def call(stock: Floats, strike: float, time: Floats) -> Floats:
        left = np.maximum(life - time, 1e-12)
        high = (np.log(stock / strike) + (decay + volatility**2 / 2) * left) / (volatility * np.sqrt(left))
        return np.asarray(stock * ndtr(high) - strike * np.exp(-decay * left) * ndtr(high - volatility * np.sqrt(left)))

    def uncallable(stock: Floats, time: Floats) -> Floats:
        kept = np.exp(-decay * (life - time))
        coupons = sum(COUPON * np.exp(-decay * (paid - time)) * (paid > time) for paid in _years(COUPON_DATES[:-1]))
        recovered = 100 * RECOVERY * HAZARD * (1 - kept) / decay
        return np.asarray(coupons + recovered + (100 + COUPON) * kept + call(stock, 100 + COUPON, time))

    found, now, spot = [], np.zeros(1), np.array([parity])
    paid = _years([LAST_COUPON_DATE, *COUPON_DATES])
    for index, stock in zip(stopped_on, np.exp(stopped_at), strict=True):
        time = times[index]
        period = np.minimum(np.searchsorted(paid, time, "right"), len(paid) - 1)
        accrued = COUPON * (time - paid[period - 1]) / (paid[period] - paid[period - 1])
        discount = np.exp(-decay * time)
        taken = discount * np.maximum(uncallable(stock, time) - np.maximum(stock, 100 + accrued), 0)
        controls = [discount * call(stock, strike, time) - call(spot, strike, now) for strike in _STRIKES]
        for power in _POWERS:
            growth = power * decay + power * (power - 1) * volatility**2 / 2
            controls.append((stock / parity) ** power * np.exp(-growth * time) - 1)
        design = np.column_stack([np.ones(paths), *controls])
        weights = np.linalg.lstsq(design.T @ design, design.T @ taken, rcond=1e-13)[0]
        found.append(
            (float(uncallable(spot, now)[0] - weights[0]), float(np.std(taken - design @ weights) / paths**0.5))
        )
    return found


_STRIKES, _POWERS = (50, 80, 100, 120, 140, 170), (0.5, 1, 1.5, 2)


def _padded(rule: Rule) -> list[bool]:
    return ([False] * rule.window + list(rule.past))[-rule.window :]


def _years(days: list[date]) -> Floats:
    return np.array([(day - TODAY).days / 365 for day in days])


@numba.njit(nogil=True)
def _stop(
    terms: Any, hits: Any, times: Any, start: float, volatility: float, paths: int, normals: Any
) -> tuple[Any, Any]:
    """For each rule and path, the first close at which it is met, or else the last, and the log of parity there."""
    stopped_on, stopped_at = np.empty((len(terms), paths), np.int64), np.empty((len(terms), paths))
    lengths = times - np.concatenate((np.zeros(1), times[:-1]))
    drifts, deviations = (RATE + HAZARD - volatility**2 / 2) * lengths, volatility * np.sqrt(lengths / 2)
    logs, totals, level = np.empty(len(times)), np.zeros(len(times) + 1, np.int64), math.log(LEVEL)
    np.random.seed(1)
    for path in range(paths):
        # Two stretches of one long table make a fresh path, far faster than drawing it.
        one, other = np.random.randint(0, len(normals) - len(times)), np.random.randint(0, len(normals) - len(times))
        position, first_hit = start, len(times) - 1
        for day in range(len(times)):
            position += drifts[day] + deviations[day] * (normals[one + day] - normals[other + day])
            logs[day], totals[day + 1] = position, totals[day] + (position >= level)
            first_hit = min(first_hit, day) if position >= level else first_hit
        for rule in range(len(terms)):
            needed, window, opens = terms[rule]
            day = max(opens, first_hit)
            while day < len(times) - 1:
                count = totals[day + 1] - totals[max(day + 1 - window, 0)]
                for past in range(day + 1 - window, 0):
                    count += hits[rule, 200 + past]
                if count >= needed:
                    break
                day = min(day + needed - count, len(times) - 1)
            stopped_on[rule, path], stopped_at[rule, path] = day, logs[day]
    return stopped_on, stopped_at
