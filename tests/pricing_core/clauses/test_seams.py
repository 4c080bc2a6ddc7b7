"""Where one clause meets another, or a date on which it starts or ends."""

import math

import numpy as np
import pytest

from pricing_core import PriceRequest, implied
from pricing_core.assembly.context import context_for
from tests.bonds import assert_close, dirty, priced, vary
from tests.pricing_core.clauses.closed_forms import NOTE, RATE, SIMULATION, VOLATILITY

BOND = {
    "bond": {
        "face_value": 1000,
        "issue_date": "2024-03-15",
        "maturity_date": "2028-03-15",
        "coupon": {"rate": 0.025},
        "conversion": {"price": 50},
    },
    "market": NOTE["market"] | {"credit": {"spread": 0.03}},
    "model": {"name": "afv"},
    "greeks": [],
}
PDE, TREE = {"name": "pde"}, {"name": "tree"}


def by(*methods):
    return pytest.mark.parametrize("method", methods, ids=lambda each: each.get("scheme") or each.get("name", "auto"))


def context_of(request, **changes):
    return context_for(PriceRequest.model_validate(vary(request, **changes)))


EXPIRED = vary(BOND, bond__conversion={"ratio": 16, "end": "2025-11-03"}, model="desk")


@by({"name": "closed_form"}, PDE, TREE, {"name": "implied_tree"}, SIMULATION)
def test_default_pays_no_shares_once_conversion_has_expired(method):
    result = priced(EXPIRED, method=method, greeks=["jump_to_default"])
    assert_close(result, 90.64788, 0.05, slack=1e-5)
    assert result.greeks.jump_to_default == pytest.approx(40 - result.price.dirty)


@by(PDE, TREE, {"name": "tree", "scheme": "crr", "steps": 2000}, {"name": "implied_tree"}, SIMULATION)
def test_default_pays_no_shares_after_a_last_day_that_is_still_to_come(method):
    """The holder converts tomorrow. Shares on a later default would make the bond worth keeping."""
    request = vary(EXPIRED, bond__conversion={"ratio": 16, "end": "2025-11-05"}, market__spot=100, method=method)
    request["model"] = {"name": "desk", "stock_drop": 0}
    assert dirty(request, bond__coupon__rate=0.2, market__credit={"hazard_rate": 1}) == pytest.approx(160, abs=0.05)


def test_shares_are_paid_on_default_before_conversion_starts_and_on_a_mandatory():
    window = context_of(EXPIRED, bond__conversion={"ratio": 16, "start": "2026-03-15", "end": "2026-09-15"}).timeline
    assert window.events["shares_on_default"].tolist() == [str(day) <= "2026-09-15" for day in window.dates]
    mandatory = context_of(EXPIRED, bond__conversion__mandatory={"lower_price": 50, "upper_price": 62.5})
    assert mandatory.timeline.events["shares_on_default"].all()


RESET = {"date": "2025-11-04", "floor": 41.6, "averaging_days": 20}
RESET_TODAY = vary(BOND, bond__conversion={"price": 52, "resets": [RESET]}, market__spot=46)
RESET_TODAY["market"]["past_closes"] = [45] * 10 + [47] * 10


@by(PDE, TREE, SIMULATION)
@pytest.mark.parametrize("given", [52, 46])
def test_a_reset_dated_today_is_applied_once_from_the_past_closes(method, given):
    result = priced(RESET_TODAY, bond__conversion__price=given, method=method)
    assert_close(result, 120.278145, 0.1, slack=1e-5)
    assert (result.analytics.conversion_price, result.analytics.parity) == pytest.approx((46, 100))
    assert not result.warnings


def test_todays_reset_is_not_called_idle_for_reaching_its_floor_but_a_later_one_is():
    resets = [RESET | {"floor": 48}, RESET | {"floor": 48, "date": "2026-11-04"}]
    (note,) = priced(RESET_TODAY, bond__conversion__resets=resets).warnings
    assert note.field == "bond.conversion.resets[1].floor"


@pytest.mark.parametrize(
    ("changes", "conversion_price"),
    [
        ({"floor": 48}, 48),
        ({"multiple": 1.2}, 52),
        ({"multiple": 1.2, "cap": 54}, 54),
        ({"trigger": {"level": 0.88, "days": 10, "window": 20}}, 46),
        ({"trigger": {"level": 0.88, "days": 11, "window": 20}}, 52),
    ],
)
def test_todays_reset_keeps_to_its_terms(changes, conversion_price):
    result = priced(RESET_TODAY, bond__conversion__resets=[RESET | changes])
    assert result.analytics.conversion_price == pytest.approx(conversion_price)


def test_triggers_and_tables_follow_todays_reset():
    table = {"dates": ["2024-03-15", "2028-03-15"], "stock_prices": [26, 78], "shares": [[4, 2], [4, 2]]}
    call = {"start": "2026-03-15", "price": 100, "trigger": {"level": 1.3}, "make_whole": table}
    result = priced(RESET_TODAY, bond__calls=[call])
    assert result.triggers[0].price == pytest.approx(1.3 * 46)
    assert result.analytics.change_of_control + result.price.accrued == pytest.approx(100 * (1 + 3 * 52 / 1000))


def test_todays_reset_warns_if_it_is_uncertain_or_lacks_closes():
    uncertain = priced(RESET_TODAY, bond__conversion__resets=[RESET | {"probability": 0.5}])
    assert uncertain.analytics.conversion_price == pytest.approx(52)
    assert "bond.conversion.resets[0]" in [each.field for each in uncertain.warnings]
    (warning,) = priced(RESET_TODAY, market__past_closes=[46] * 5).warnings
    assert warning.message.startswith("The last 20 closes matter")


BEFORE_A_DIVIDEND = vary(
    BOND,
    bond__maturity_date="2026-09-15",
    bond__coupon={"rate": 0.04, "ex_days": 15},
    market__spot=90,
    market__dividends=[{"ex_date": "2026-03-05", "amount": 3}],
    model="desk",
)


@by(PDE, TREE, SIMULATION)
@pytest.mark.parametrize(
    ("before", "after", "changes"),
    [
        ("2026-02-27", "2026-02-28", {}),
        ("2026-02-27", "2026-02-28", {"bond__conversion__keeps_final_coupon": True}),
        ("2026-02-25", "2026-02-26", {"bond__settlement_days": 2, "market__yield_curve": 0.0}),
        ("2026-08-30", "2026-08-31", {"market__dividends": []}),
    ],
)
def test_no_value_appears_when_the_coupon_becomes_the_sellers(method, before, after, changes):
    request = vary(BEFORE_A_DIVIDEND, method=method, **changes)
    assert dirty(request, market__valuation_date=before) == pytest.approx(180, abs=0.01)
    assert dirty(request, market__valuation_date=after) + 2 == pytest.approx(180, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "cash"),
    [
        ({}, -2),
        ({"bond__conversion__pays_accrued": True}, -4 * 10 / 360),
        ({"bond__conversion__make_whole": {"type": "coupons"}}, 2),
        ({"bond__conversion__make_whole": {"type": "coupons", "until": "2025-09-15"}}, -2),
        ({"bond__conversion__keeps_final_coupon": True, "market__valuation_date": "2026-09-05"}, 0),
        ({"bond__coupon__ex_days": 0, "bond__settlement_days": 7}, -2),
    ],
)
def test_what_a_converting_holder_pays_back(changes, cash):
    timeline = context_of(vary(BEFORE_A_DIVIDEND, market__valuation_date="2026-03-05"), **changes).timeline
    assert timeline.on["with_shares"][0] == pytest.approx(cash)


COUNT = {"level": 1.3, "days": 15, "window": 30}
CALL = {"start": "2025-03-17", "price": 100, "trigger": COUNT}
MET = vary(BOND, bond__coupon={"rate": 0.036}, bond__calls=[CALL], market__spot=70, market__past_closes=[70] * 30)


@by(PDE, SIMULATION)
@pytest.mark.parametrize("day", ["2025-11-07", "2025-11-08", "2025-11-09"])
def test_a_call_whose_trigger_was_met_on_friday_is_open_all_weekend(method, day):
    assert dirty(MET, market__valuation_date=day, method=method) == pytest.approx(140)


@by(PDE, TREE, {"name": "implied_tree"}, SIMULATION)
def test_fridays_theta_is_that_of_a_bond_that_is_called_on_saturday(method):
    call = CALL | {"price": 90, "trigger": {"level": 0.5}}
    request = vary(MET, bond__calls=[call], market__valuation_date="2025-11-07", market__spot=40, method=method)
    result = priced(request, bond__coupon__rate=0.18, market__past_closes=[40], greeks=["theta"])
    assert result.greeks.theta == pytest.approx(18 / 360, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "met_today", "is_due"),
    [
        ({}, True, False),
        ({"probability": 0.4}, False, True),
        ({"cooling_days": 90}, True, True),
        ({"probability": 0.4, "start": "2025-11-05"}, False, False),
    ],
)
def test_a_count_that_restarts_is_due_once_it_is_met(changes, met_today, is_due):
    history = context_of(MET, bond__calls=[CALL | changes]).history
    assert (history.met_today, history.is_due) == ((met_today,), (is_due,))


@by(PDE, SIMULATION)
def test_a_reset_that_is_due_happens_though_the_next_close_breaks_the_count(method):
    reset = {"trigger": COUNT | {"level": 0.85}, "floor": 48}
    request = vary(BOND, market__spot=45, market__past_closes=[42] * 15 + [45] * 15, method=method)
    assert_close(
        priced(request, bond__conversion__resets=[reset]), dirty(BOND, market__spot=45, bond__conversion__price=48), 0.3
    )


PROTECTED = vary(BOND, bond__conversion__dividend_protection={"type": "price"}, market__spot=52, model="desk")
QUARTERS = [f"{year}-{month:02}-19" for year in (2025, 2026, 2027) for month in (3, 6, 9, 12)][3:]


@by(PDE, SIMULATION)
def test_a_yield_comes_off_the_conversion_price_as_its_cash_dividends_do(method):
    request = vary(PROTECTED, bond__maturity_date="2031-03-15", bond__coupon={"rate": 0.04}, method=method)
    assert_close(priced(request, market__dividend_yield=0.02), 136.1525, 0.15, slack=1e-3)


@by({}, SIMULATION)
def test_an_a_share_bond_with_a_dividend_yield(method):
    rates = enumerate((0.004, 0.008, 0.015, 0.018, 0.02), 2026)
    coupon = {"rate": 0.002, "frequency": "annual", "day_count": "ACT/ACT"}
    coupon["steps"] = [{"start": f"{year}-07-15", "rate": rate} for year, rate in rates]
    reset = {"trigger": COUNT | {"level": 0.85}, "floor": 5, "averaging_days": 20, "probability": 0.03}
    call = {"start": "2026-01-15", "price": 100, "probability": 0.4, "cooling_days": 91}
    bond = {
        "face_value": 100,
        "issue_date": "2025-07-15",
        "maturity_date": "2031-07-15",
        "redemption_price": 110,
        "redemption_includes_coupon": True,
        "coupon": coupon,
        "calendar": "Shanghai",
        "conversion": {"price": 10, "start": "2026-01-15", "resets": [reset], "dividend_protection": {"type": "price"}},
        "calls": [call | {"trigger": COUNT | {"counts_from": "2026-01-15"}}],
        "puts": [{"start": "2029-07-15", "price": 100, "trigger": {"level": 0.7, "days": 30}}],
    }
    market = {"spot": 10, "volatility": 0.4, "yield_curve": 0.018, "credit": {"spread": 0.02}, "dividend_yield": 0.02}
    result = priced(PROTECTED, bond=bond, market=NOTE["market"] | market, method=method)
    assert_close(result, 129.26, 0.5, slack=0.18)  # by simulation at its default tolerance, with its error


@pytest.mark.parametrize("kind", ["price", "ratio"])
def test_the_note_on_a_protected_yield_says_when_it_is_taken_as_cash(kind):
    (note,) = priced(PROTECTED, bond__conversion__dividend_protection__type=kind, market__dividend_yield=0.02).warnings
    assert ("in cash" in note.message) == (kind == "price")


def test_a_yield_a_fraction_and_cash_are_one_dividend_under_price_protection():
    share = -math.expm1(-0.02 / 4)
    for dividend in ({"fraction": share}, {"amount": 52 * share}):
        listed = dirty(PROTECTED, market__dividends=[dividend | {"ex_date": day} for day in QUARTERS])
        assert listed == pytest.approx(dirty(PROTECTED, market__dividend_yield=0.02), abs=1e-9)


@by(PDE, SIMULATION)
def test_dividends_leave_a_tenth_of_the_conversion_price(method):
    """With the stock far above both, two dividends of 40 take a conversion price of 50 to 5."""
    dividends = [{"ex_date": day, "amount": 40} for day in ("2025-11-05", "2025-11-06")]
    request = vary(PROTECTED, bond__coupon=None, market__spot=200, market__dividends=dividends, method=method)
    assert dirty(request, market__credit={"spread": 0}) == pytest.approx(100 * 120 / 5, abs=0.5)


@pytest.mark.parametrize("today", [0, 0.0005, 0.02])
@pytest.mark.parametrize("protection", [{"type": "price"}, {"type": "cash"}, {"type": "ratio", "threshold": 0.2}])
def test_the_dividend_greek_under_protection_is_what_repricing_gives(protection, today):
    request = vary(PROTECTED, bond__conversion__dividend_protection=protection, market__dividend_yield=today)
    repriced = (dirty(request, market__dividend_yield=today + 0.001) - dirty(request)) / 10
    assert priced(request, greeks=["dividend"]).greeks.dividend == pytest.approx(repriced, abs=3e-4)


@pytest.mark.parametrize(("today", "method"), [(0.02, PDE), (0, PDE), (0, TREE)])
def test_the_dividend_greek_is_zero_under_full_protection(today, method):
    request = vary(PROTECTED, bond__conversion__dividend_protection={"type": "ratio"}, market__dividend_yield=today)
    assert priced(request, greeks=["dividend"], method=method).greeks.dividend == pytest.approx(0, abs=1e-4)


def test_a_borrow_rate_is_implied_under_full_protection():
    request = vary(PROTECTED, bond__conversion__dividend_protection={"type": "ratio"}, market__dividend_yield=0.02)
    target = dirty(request, market__borrow_rate=0.03)
    found = implied(request["bond"], request["market"], model="desk", dirty_price=target, solve_for="borrow_rate")
    assert found.value == pytest.approx(0.03, abs=1e-4)


NET_SHARE = {"method": "net_share", "averaging_days": 40, "averaging_lag": 2}
SETTLED = vary(NOTE, bond__maturity_date="2026-01-30", bond__conversion__settlement=NET_SHARE)
SETTLED["bond"]["conversion"]["start"] = "2026-01-30"
AVERAGED = np.busday_offset("2026-01-30", np.arange(-41, -1))


@by({}, PDE, TREE, SIMULATION)
def test_net_shares_that_are_fixed_are_worth_todays_price(method):
    """Each close of 75 fixed 100 in cash and 50 in shares, which are now worth 40."""
    market = NOTE["market"] | {"valuation_date": "2026-01-28", "spot": 60, "past_closes": [75] * 40}
    result = priced(SETTLED, market=market, method=method, greeks=["delta"])
    assert_close(result, 100 * math.exp(-RATE * 2 / 365) + 40, 0.05, slack=1e-4)
    assert result.greeks.delta == pytest.approx(1 / 3, abs=1e-3)


def net_settled_by_simulation(today, spot, past):
    """Written apart from the solvers, with the mean of the closes as a control."""
    days = np.append(AVERAGED[np.datetime64(today) < AVERAGED], np.datetime64("2026-01-30"))
    times = (days - np.datetime64(today)).astype(float) / 365
    shocks = np.random.default_rng(1).standard_normal((100_000, len(times))) * np.sqrt(np.diff(times, prepend=0))
    moves = (RATE - VOLATILITY**2 / 2) * times + VOLATILITY * np.vstack([shocks, -shocks]).cumsum(axis=1)
    stocks = spot * np.exp(moves)
    closes = np.hstack([np.tile(past, (len(stocks), 1)), stocks[:, :-1]])
    settled = np.minimum(2 * closes, 100) + np.maximum(2 * closes - 100, 0) / closes * stocks[:, -1:]
    paid, control = np.maximum(settled.mean(axis=1), 100), (stocks - spot * np.exp(RATE * times)).mean(axis=1)
    return math.exp(-RATE * times[-1]) * (paid.mean() - np.polyfit(control, paid, 1)[0] * control.mean())


@by({}, SIMULATION)
@pytest.mark.parametrize("spot", [42, 50, 75])
@pytest.mark.parametrize(("today", "past"), [("2025-12-02", []), ("2025-12-31", [47.0] * 10 + [62.0] * 10)])
def test_net_share_settlement_before_and_during_its_period(method, spot, today, past):
    market = NOTE["market"] | {"valuation_date": today, "spot": spot, "past_closes": past}
    assert_close(
        priced(SETTLED, market=market, method=method), net_settled_by_simulation(today, spot, past), 0.06, slack=0.005
    )


def test_shares_that_later_closes_fix_earn_the_stocks_drift_in_each_greek():
    """Far in the money, the holder gets the stock at maturity and is short the growth of the face's worth of it."""
    request = vary(SETTLED, market__spot=150, market__borrow_rate=0.02, greeks=["rho", "dividend"])
    waits = (np.datetime64("2026-01-30") - AVERAGED).astype(float) / 365

    def worth(rate, carry):
        return (
            300 * math.exp(-carry * 87 / 365)
            - 100 * math.exp(-rate * 87 / 365) * np.expm1((rate - carry) * waits).mean()
        )

    result = priced(request)
    assert result.price.dirty == pytest.approx(worth(RATE, 0.02), abs=1e-3)
    assert result.greeks.rho == pytest.approx(worth(RATE + 1e-4, 0.02) - worth(RATE, 0.02), rel=0.01)
    assert result.greeks.dividend == pytest.approx(worth(RATE, 0.0201) - worth(RATE, 0.02), rel=0.01)


@by(PDE, SIMULATION)
def test_a_protected_dividend_in_the_average_is_held_against_its_whole_threshold(method):
    """The 17 closes from the ex-date on lose only the threshold's 0.4 of parity."""
    request = vary(SETTLED, bond__conversion__settlement__method="cash", market__spot=100, market__yield_curve=0.0)
    request = vary(request, bond__conversion__dividend_protection={"type": "ratio", "threshold": 0.2}, method=method)
    result = priced(request, market__dividends=[{"ex_date": "2026-01-06", "amount": 1}])
    assert_close(result, 200 - 0.4 * 17 / 40, 0.05, slack=0.002)


@pytest.mark.parametrize(
    ("calls", "closes"),
    [
        ([], 40),
        ([{"start": "2025-03-17", "price": 100}], 40),
        ([{"start": "2025-03-17", "price": 100, "notice_days": 90}], 40),
        ([{"start": "2025-03-17", "price": 100, "notice_days": 30}], 20),
        ([{"start": "2025-03-17", "price": 100, "notice_days": 2}], 0),
        (
            [
                {"start": "2025-03-17", "end": "2025-10-01", "price": 101, "notice_days": 90},
                {"start": "2025-10-02", "price": 100, "notice_days": 30},
            ],
            20,
        ),
    ],
)
def test_a_recorded_call_averages_only_the_closes_after_its_notice(calls, closes):
    called = {"redemption_date": "2025-12-04"}
    context = context_of(BOND, bond__conversion__settlement=NET_SHARE, bond__calls=calls, bond__called=called)
    assert (context.path.arrays.delivery.days if context.path else 0) == closes
    assert context.timeline.on["convertible"][0] == (closes < 40)


@by({}, SIMULATION)
def test_closes_before_a_recorded_notice_do_not_move_the_price(method):
    call = {"start": "2025-03-17", "price": 100, "notice_days": 30}
    request = vary(NOTE, bond__conversion__settlement=NET_SHARE, bond__calls=[call], market__spot=100, method=method)
    result = priced(request, bond__called={"redemption_date": "2025-12-04"}, market__past_closes=[60] * 39 + [100])
    assert_close(result, 200, 0.05, slack=1e-6)
