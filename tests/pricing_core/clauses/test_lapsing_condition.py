"""A daily N of M condition on conversion, which the holder must use before it lapses for good."""

import pytest

from tests.bonds import SEASONED, assert_close, priced, vary

CONDITION = {"level": 1.3, "days": 20, "window": 30, "mode": "daily"}
BOND = vary(
    SEASONED,
    bond__maturity_date="2026-09-15",
    bond__calls=[],
    bond__puts=[],
    bond__conversion__trigger=CONDITION,
    market__spot=72.5,
    greeks=[],
)


@pytest.mark.parametrize("changes", [{}, {"bond__conversion__end": "2026-07-15"}])
def test_the_pde_foresees_the_lapse_as_simulation_does(changes):
    solved = priced(BOND, **changes)
    assert solved.method.name == "pde" and solved.price.error <= 0.05
    assert_close(solved, priced(BOND, **changes, method={"name": "monte_carlo"}), 0.2)


@pytest.mark.parametrize("change", [{"until": "2026-06-15"}, {"window": 20}, {"mode": "knock_in"}])
def test_other_conditions_stay_with_the_pde(change):
    result = priced(BOND, bond__conversion__trigger=CONDITION | change)
    assert result.method.name == "pde" and result.price.error <= 0.05
