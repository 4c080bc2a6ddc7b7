import math

import numba
import numpy as np
import pytest

from pricing_core.models.default import AFV, BOND_FLOOR, CASH_ONLY, CONVERSION_CHANCE, NO_SPLIT, PREMIUM
from pricing_core.numerics.lanes import WIDTH, load, store
from pricing_core.rules.exercise import apply_exercise, decide, exercise_bounds, if_convertible, payoffs_of
from pricing_core.rules.maturity import bond_part_of_redemption
from pricing_core.rules.rights import Rights, Terms, forced_conversion_level, none_open, rights_of
from pricing_core.schedule.timeline import RIGHTS

OPEN = Rights(convertible=True, parity=80.0, with_shares=0.0, call=110.0, put=95.0, notional=100.0)


def test_amounts_are_dirty_and_a_price_accretes_through_its_period():
    period = np.zeros(1, RIGHTS)[0]
    period["convertible"], period["ratio"], period["notional"] = 1, 1.25, 100
    period["call"], period["call_rise"], period["put"], period["put_rise"] = 104, 2, 99, 1
    terms = Terms(parity=80, spot=50, final_payment=101, parity_floor=0, call_delay=1.2)
    rights = rights_of(terms, period, accrued=0.5, with_shares=0.5, share_left=0.5)
    assert rights == pytest.approx((True, 100, 0.5, 103 * 1.2 + 0.5, 99, 100))


def test_the_forced_conversion_level_is_where_the_shares_are_worth_the_call():
    assert forced_conversion_level(OPEN._replace(with_shares=2.0)) == pytest.approx(108 / 80)
    for rights in (none_open(OPEN), OPEN._replace(parity=0.0), OPEN._replace(put=110.0)):
        assert forced_conversion_level(rights) == math.inf


@pytest.mark.parametrize(
    ("stock", "continuation", "value", "used"),
    [
        (1.0, 100.0, 100.0, (0, 0, 0, 0)),
        (1.0, 120.0, 110.0, (1, 0, 0, 0)),
        (1.5, 130.0, 120.0, (1, 1, 0, 0)),
        (1.0, 90.0, 95.0, (0, 0, 1, 0)),
        (1.25, 90.0, 100.0, (0, 0, 0, 1)),
        (1.0, 110.0, 110.0, (0, 0, 0, 0)),  # a tie is not an exercise
        (1.375, 110.0, 110.0, (1, 1, 0, 0)),  # but at exactly the call level the holder is made to convert
    ],
)
def test_the_issuer_lowers_the_value_and_the_holder_raises_it(stock, continuation, value, used):
    payoffs = payoffs_of(OPEN, stock)
    assert apply_exercise(payoffs, NO_SPLIT, continuation, 0.0)[0] == value
    assert decide(payoffs, continuation, 0.0) == used


def test_the_holder_wins_where_a_put_is_above_the_call():
    payoffs = payoffs_of(OPEN._replace(put=115.0), 1.0)
    assert exercise_bounds(payoffs) == (115, 115)
    assert apply_exercise(payoffs, CASH_ONLY, 130.0, 50.0) == (115, 115)


def test_a_called_holder_converts_though_conversion_is_closed():
    payoffs = if_convertible(payoffs_of(OPEN, 1.5), False, 0.0)
    assert [apply_exercise(payoffs, NO_SPLIT, each, 0.0)[0] for each in (100.0, 130.0)] == [100, 120]


def test_an_issuer_does_not_call_for_less_than_the_least_saving():
    assert [decide(payoffs_of(OPEN, 1.0), 110.01, least).called for least in (1e-5, 1e-4)] == [1, 0]


CALLED_FOR_CASH, CALLED_INTO_SHARES, PUT, CONVERTED = (1.0, 120.0), (1.5, 130.0), (1.0, 90.0), (1.25, 90.0)


@pytest.mark.parametrize(
    ("split", "part", "after"),
    [
        (BOND_FLOOR, 70.0, [70, 70, 70, 70]),
        (AFV, 115.0, [110, 110, 115, 110]),
        (CASH_ONLY, 70.0, [0, 0, 95, 0]),
        (PREMIUM, 20.0, [0, 0, 15, 0]),
        (CONVERSION_CHANCE, 0.4, [0.4, 1, 0.4, 1]),
    ],
)
def test_what_each_right_does_to_the_bond_part(split, part, after):
    cases = CALLED_FOR_CASH, CALLED_INTO_SHARES, PUT, CONVERTED
    assert [apply_exercise(payoffs_of(OPEN, stock), split, value, part)[1] for stock, value in cases] == after


def test_a_bond_under_notice_keeps_its_own_bond_part_but_converting_resets_it():
    called = payoffs_of(OPEN, 1.5)._replace(has_notice=True, part_under_notice=40.0)
    assert apply_exercise(called, CASH_ONLY, 130.0, 70.0) == (120, 40)
    assert apply_exercise(called, CASH_ONLY, 100.0, 100.0) == (120, 0)


def test_the_bond_part_of_a_redemption():
    parts = [bond_part_of_redemption(split, 105.0, 80.0, False) for split in (CASH_ONLY, PREMIUM, CONVERSION_CHANCE)]
    assert parts == [105, 25, 0]
    assert bond_part_of_redemption(PREMIUM, 105.0, 130.0, False) == 0


@numba.njit
def in_lanes(payoffs, split, values, parts):
    value, part = apply_exercise(payoffs, split, load(values, 0), load(parts, 0))
    store(values, 0, value)
    store(parts, 0, part)


@pytest.mark.parametrize("split", [AFV, CASH_ONLY, PREMIUM, CONVERSION_CHANCE])
@pytest.mark.parametrize("stock", [1.0, 1.25, 1.5])
def test_a_kernel_in_lanes_gives_what_python_gives_on_an_array(split, stock):
    values, parts = np.array([[90.0, 100.0, 110.0, 130.0]]), np.full((1, WIDTH), 0.5)
    expected = apply_exercise(payoffs_of(OPEN, stock), split, values[0].copy(), parts[0].copy())
    in_lanes(payoffs_of(OPEN, stock), split, values, parts)
    assert np.array([values[0], parts[0]]) == pytest.approx(np.array(expected))
