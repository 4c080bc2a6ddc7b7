"""A bond short enough to simulate daily in well under a second, and ways to price it."""

from tests.bonds import SEASONED, priced, vary

SHORT = vary(
    SEASONED,
    bond__maturity_date="2026-09-15",
    bond__coupon__rate=0.05,
    bond__calls=[],
    bond__puts=[],
    market__spot=62.0,
    market__volatility=0.5,
    greeks=[],
)
DIVIDENDS = [{"ex_date": day, "amount": 2.0} for day in ("2026-02-06", "2026-08-06")]


def simulated(request, **changes):
    return priced(vary(request, method__name="monte_carlo"), **changes)


def trigger(level, days, window, **more):
    return {"level": level, "days": days, "window": window, **more}


def window(price=100, **more):
    """A call or a put, from early in the bond's life."""
    return [{"start": "2026-01-20", "price": price, **more}]


def assert_agree(one, other, most=0.3):
    assert abs(one.price.dirty - other.price.dirty) <= one.price.error + other.price.error < most
