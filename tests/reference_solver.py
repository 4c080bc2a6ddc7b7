"""A slow, plain pricer that shares no code with pricing_core, to check it against.

Implicit Euler on a fine grid, run twice and extrapolated in the time step. It reads the request as a dict and knows
flat markets only. V is the bond; W is its bond part or, under goldman_sachs, the chance that it is converted.
"""

import calendar
import math
from datetime import date
from itertools import pairwise

import numpy as np
from numba import njit

NODES, STEPS = 2000, 200
TIE = 1e-11  # Relative: a gain this small is rounding, and a tie is not an exercise.
MONTHS = {"annual": 12, "semiannual": 6, "quarterly": 3, "monthly": 1}
FIELDS = ("stock_drop", "recovery_of", "split", "convert_on_default")
MODELS = {
    "afv": (1, "par", "bond_floor", True),
    "davis_lischka": (1, "par", None, True),
    "takahashi": (1, "market_value", None, True),
    "tsiveriotis_fernandes": (0, "bond_and_equity", "cash_only", False),
    "dual_recovery": (0.7, "bond_and_equity", "premium", True),
    "goldman_sachs": (0, None, "chance", False),
}
day = date.fromisoformat


def reference_price(request, fineness=1):
    """The dirty price in points. `fineness` multiplies both nodes and steps."""
    bond = Convertible(request)
    return 2 * bond.solve(fineness * NODES, 2 * fineness) - bond.solve(fineness * NODES, fineness)


def months_before(end, months):
    year, month = divmod(12 * end.year + end.month - 1 - months, 12)
    return date(year, month + 1, min(end.day, calendar.monthrange(year, month + 1)[1]))


def years(start, end, day_count):
    if day_count != "30/360":
        return (end - start).days / {"ACT/365F": 365, "ACT/360": 360}[day_count]
    first = min(start.day, 30)
    last = min(end.day, 30) if first == 30 else end.day
    return end.year - start.year + (end.month - start.month) / 12 + (last - first) / 360


def coupon_periods(coupon, issue, maturity):
    """Yields (start, end, points), last first."""
    months, day_count = MONTHS[coupon.get("frequency", "semiannual")], coupon.get("day_count", "30/360")
    end, count = maturity, 1
    while end > issue:
        regular = months_before(maturity, count * months)
        start = max(regular, issue)
        if day_count == "ACT/ACT":
            fraction = (end - start) / (end - regular) * months / 12
        elif day_count == "30/360" and start == regular:
            fraction = months / 12
        else:
            fraction = years(start, end, day_count)
        yield start, end, 100 * coupon["rate"] * fraction
        end, count = start, count + 1


@njit
def solve_pinned(below, centre, above, rhs, pinned, values):
    """The tridiagonal system, with the pinned rows replaced by x = values."""
    x, ratio = np.zeros(len(rhs)), np.zeros(len(rhs))
    for i in range(len(rhs)):
        if pinned[i]:
            x[i] = values[i]
        else:
            pivot = centre[i] - below[i] * ratio[i - 1]
            ratio[i], x[i] = above[i] / pivot, (rhs[i] - below[i] * x[i - 1]) / pivot
    for i in range(len(rhs) - 2, -1, -1):
        x[i] -= ratio[i] * x[i + 1]
    return x


@njit
def solve_bounded(below, centre, above, rhs, floor, cap, side):
    """Policy iteration from the guess `side` (-1 floor, 0 held, 1 cap). Gives V and what each node is worth if held."""
    n = len(rhs)
    held, bound, pinned = np.zeros(n), np.zeros(n), np.zeros(n, np.bool_)
    for _ in range(n):
        for i in range(n):
            bound[i] = floor[i] if side[i] < 0 else cap[i]
            pinned[i] = side[i] != 0 and math.isfinite(bound[i])
        v, settled = solve_pinned(below, centre, above, rhs, pinned, bound), True
        for i in range(n):
            held[i] = (rhs[i] - below[i] * v[i - 1] - above[i] * v[(i + 1) % n]) / centre[i]
            slack = 0.0 if pinned[i] else TIE * abs(held[i])  # One-sided, or ties would cycle.
            new = -1 if held[i] < floor[i] - slack else 1 if held[i] > cap[i] + slack else 0
            settled, side[i] = settled and new == side[i], new
        if settled:
            return v, held
    raise RuntimeError("policy iteration did not settle")


class Convertible:
    def __init__(self, request):
        bond, market, model = request["bond"], request["market"], request.get("model", {})
        issue, maturity = day(bond["issue_date"]), day(bond["maturity_date"])

        def time(when):
            return years(day(market["valuation_date"]), day(str(when)), market.get("day_count", "ACT/365F"))

        def span(right):
            start, end = right.get("start", issue), right.get("end", maturity)
            return time(right.get("date", start)), time(right.get("date", end))

        self.life, self.redemption = time(maturity), bond.get("redemption_price", 100)
        periods = coupon_periods(bond["coupon"], issue, maturity) if "coupon" in bond else []

        def accrues_from(start, end, points):
            """Accrued interest is linear in time, and today it is what the coupon's own day count gives."""
            today, coupon = day(market["valuation_date"]), bond["coupon"]
            if not start < today < end or coupon.get("day_count", "30/360") != "30/360":
                return time(start)
            accrued = 100 * coupon["rate"] * years(start, today, "30/360")
            return -accrued * time(end) / (points - accrued)

        self.coupons = [(accrues_from(start, end, points), time(end), points) for start, end, points in periods]
        conversion = bond.get("conversion", {"ratio": 0})
        self.shares = 100 * conversion["ratio"] / bond["face_value"]
        self.window, self.pays_accrued = span(conversion), conversion.get("pays_accrued", False)
        self.calls = [(*span(call), call["price"] * model.get("call_delay", 1)) for call in bond.get("calls", [])]
        self.puts = [(*span(put), put["price"]) for put in bond.get("puts", [])]

        self.spot, self.volatility, self.rate = market["spot"], market["volatility"], market["yield_curve"]
        self.carry = market.get("dividend_yield", 0) + market.get("borrow_rate", 0)
        self.dividends = [(time(paid["ex_date"]), paid) for paid in market.get("dividends", [])]
        self.credit, self.recovery = market["credit"], market["credit"].get("recovery", 0.4)
        chosen = dict(zip(FIELDS, MODELS[model.get("name", "afv")], strict=True)) | model
        self.drop, self.recovery_of, self.split, self.convert_on_default = (chosen[field] for field in FIELDS)

    def hazard(self, s):
        level = self.credit.get("hazard_rate", self.credit.get("spread", 0) / (1 - self.recovery))
        link = self.credit.get("link")
        if link is None:
            return np.full_like(s, level)
        if link["type"] == "exponential":
            return level * np.exp(-link.get("stock", 0) * s - link.get("rate", 0) * self.rate)
        relative = np.maximum(s / link.get("reference_spot", self.spot), 1e-30)
        return np.minimum(level * relative ** -link["exponent"], 1e6)  # Half a minute to live: at once.

    def default_value(self, t, s, v, w):
        match self.recovery_of:
            case "par":
                value = 100 * self.recovery
            case "discounted_par":
                value = 100 * self.recovery * math.exp(-self.rate * (self.life - t))
            case "market_value":
                value = self.recovery * v
            case "bond_part":
                value = self.recovery * w
            case "equity_part":
                value = (1 - self.drop) * (v - w)
            case "bond_and_equity":
                value = self.recovery * w + (1 - self.drop) * (v - w)
        return np.maximum(value, self.shares * s * (1 - self.drop)) if self.convert_on_default else value

    def rights(self, t, is_open, coupon_paid):
        """The dirty call and put prices, what a converting holder gets besides shares, and whether he may convert."""
        accrued = sum(
            points * (t - start) / (end - start)
            for start, end, points in self.coupons
            if start < t < end or (t == end and not coupon_paid)
        )
        call = min((price for start, end, price in self.calls if is_open(start, end)), default=math.inf)
        put = max((price for start, end, price in self.puts if is_open(start, end)), default=-math.inf)
        return call + accrued, put + accrued, accrued * self.pays_accrued, is_open(*self.window)

    def bounds(self, s, rights):
        call, put, extra, convertible = rights
        conversion = self.shares * s + extra
        floor = np.maximum(conversion, put) if convertible else np.full_like(s, put)
        return conversion, floor, np.maximum(np.maximum(conversion, call), floor)

    def exercised_part(self, s, v, held, w, rights):
        """Where W is reset, and to what, given that exercise turned `held` into `v`."""
        call, put, extra, convertible = rights
        conversion = self.shares * s + extra
        used = np.abs(v - held) > TIE * np.abs(v)
        converted, is_put = used & (np.abs(v - conversion) <= TIE * v), used & (v == put)
        match self.split:
            case "chance":
                return converted, np.ones_like(s)
            case "cash_only":
                return used, np.where(is_put, put, 0)
            case "premium":
                return used, np.where(is_put, put - self.shares * s, 0)
            case "afv":
                without_put = np.maximum(held, conversion) if convertible else held
                return is_put | (used & (w > call)), np.where(is_put, w + np.maximum(v - without_put, 0), call)
        return np.zeros_like(used), w

    def exercise(self, s, v, w, rights):
        """Rights at one instant. W may jump between nodes, so it is averaged over each cell it is reset in."""
        widths = np.gradient(s)
        widths[[0, -1]] = 0
        points = s + np.arange(-7, 8)[:, None] / 15 * widths
        held, part = np.interp(points, s, v), np.interp(points, s, w)
        v = np.clip(held, *self.bounds(points, rights)[1:])
        reset, values = self.exercised_part(points, v, held, part, rights)
        part = np.where(reset, values, part)
        return v[7], np.where(reset.any(axis=0), part.mean(axis=0), part[7])

    def step(self, t, dt, s, v, w, rights, side):
        """One step back to t. The default value and the chance of conversion lag by a step."""
        hazard = self.hazard(s)
        drift = (self.rate - self.carry + self.drop * hazard) * s
        down, up = np.diff(s)[:-1], np.diff(s)[1:]
        flow = drift[1:-1]
        # Never less diffusion than keeps the weights positive.
        variance = np.maximum((self.volatility * s[1:-1]) ** 2, np.maximum(flow * up, -flow * down))
        below, above = np.zeros_like(s), np.zeros_like(s)
        below[1:-1] = -dt * (variance - flow * up) / (down * (down + up))
        above[1:-1] = -dt * (variance + flow * down) / (up * (down + up))
        moving = 1 - below - above
        if self.split == "chance":
            centre = moving + dt * (self.rate + hazard * (1 - self.recovery) * (1 - w))
            rhs, w_centre, w_rhs = v, moving, w
        else:
            centre = moving + dt * (self.rate + hazard)
            rhs, w_centre = v + dt * hazard * self.default_value(t, s, v, w), centre.copy()
            w_rhs = w if self.recovery_of == "equity_part" else w + dt * hazard * self.recovery * w
        centre[-1] -= dt * drift[-1] / s[-1]  # At the top V is taken to be proportional to the stock.
        v, held = solve_bounded(below, centre, above, rhs, *self.bounds(s, rights)[1:], side)
        reset, values = self.exercised_part(s, v, held, w, rights)
        if self.split == "afv":  # Whatever a put adds to V it adds to W.
            is_put = reset & (v == rights[1])
            w_rhs, reset = w_rhs + is_put * np.maximum(v - held, 0) * centre, reset & ~is_put
        return v, solve_pinned(below, w_centre, above, w_rhs, reset, values)

    def cross(self, t, s, v, w):
        """Back over one date: its rights, then its dividend and coupon, then the windows open the instant before."""
        last = t == self.life
        v, w = self.exercise(s, v, w, self.rights(t, lambda start, end: start <= t <= end, coupon_paid=not last))
        if t == 0:
            return v, w
        for paid in [paid for when, paid in self.dividends if when == t]:
            after = np.maximum(s * (1 - paid.get("fraction", 0)) - paid.get("amount", 0), 0)
            v, w = np.interp(after, s, v), np.interp(after, s, w)
        coupon = sum(points for _, end, points in self.coupons if end == t and not last)
        v, w = v + coupon, w + coupon * (self.split != "chance")
        return self.exercise(s, v, w, self.rights(t, lambda start, end: start < t <= end, coupon_paid=False))

    def solve(self, nodes, step_multiple):
        scale = min(0.3 * math.sqrt(self.life), 0.5)
        logs = scale * np.sinh(np.linspace(-1, 1, nodes + 1) * math.asinh(12 / scale))
        s = grid = np.append(0, self.spot * np.exp(logs))
        coupon = sum(points for _, end, points in self.coupons if end == self.life)
        v, side = np.full_like(s, self.redemption + coupon), np.zeros(len(s), int)
        w = v * (self.split != "chance")
        if self.split == "premium":
            w = np.maximum(v - self.shares * s, 0)
        dates = {t for term in [self.window, *self.coupons, *self.calls, *self.puts] for t in term[:2]}
        dates |= {when for when, _ in self.dividends} | {0, self.life}
        for late, early in pairwise(sorted((t for t in dates if 0 <= t <= self.life), reverse=True)):
            v, w = self.cross(late, s, v, w)
            count = step_multiple * (math.ceil(STEPS * (late - early) / self.life) + 4)
            for t in np.linspace(late, early, count + 1)[1:]:
                rights = self.rights(t, lambda start, end, a=early, b=late: start <= a and b <= end, coupon_paid=True)
                old, s = s, grid.copy()
                if math.isfinite(rights[0]) and self.shares:
                    # V has a kink where a call forces conversion: without a node on it the error is first order.
                    level = (max(rights[:2]) - rights[2]) / self.shares
                    s[np.abs(s - level).argmin()] = level
                v, w = self.step(t, (late - early) / count, s, np.interp(s, old, v), np.interp(s, old, w), rights, side)
        return float(np.interp(self.spot, s, self.cross(0, s, v, w)[0]))
