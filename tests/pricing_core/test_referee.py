"""A sample of the referee's ordinary bonds, walked through their lives. The benchmark `referee` is the full run.

To look into a failure: `python -m benchmarks.referee --seeds SEED --dump FOLDER`.
"""

import ast
from datetime import date

import pytest

import pricing_core
from benchmarks.referee import pricer
from benchmarks.referee.checks import continuity
from benchmarks.referee.day import Day, Payment
from benchmarks.referee.report import LEAST_WITHIN_TOLERANCE
from benchmarks.referee.run import CHECKS, WITHOUT_SIMULATION, verdict_on
from benchmarks.referee.seams import Visit
from pricing_core import Bond, Market
from tests.bonds import ROOT


def failures_in(*verdicts):
    return [str(failure) for verdict in verdicts for failure in verdict.failures]


@pytest.mark.parametrize("seed", range(28))
def test_an_ordinary_bond_passes_every_check_throughout_its_life(seed):
    verdict = verdict_on(seed, WITHOUT_SIMULATION)
    assert verdict.prices > 0
    assert failures_in(verdict) == []


@pytest.mark.parametrize("seed", [0, 9, 11, 15, 132])
def test_an_ordinary_bond_is_priced_near_simulation(seed):
    verdict = verdict_on(seed, ["simulation"])
    assert failures_in(verdict) == []
    assert verdict.comparison is not None


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="Some errors are understated: see the known limits in docs/validation.md.")
def test_many_more_pass_and_their_errors_are_as_stated():
    found = []
    for seed in range(28, 148):
        found.append(verdict_on(seed, WITHOUT_SIMULATION if seed % 3 else CHECKS))
        assert failures_in(found[-1]) == []
    # If the errors cover 99% of gaps, three of these forty are missed less than once in a hundred samples.
    covered = [each.comparison.is_covered for each in found if each.comparison]
    assert len(covered) == 40
    assert covered.count(False) <= 2
    reached = sum(each.prices_within_tolerance for each in found) / sum(each.prices for each in found)
    assert reached >= LEAST_WITHIN_TOLERANCE


def test_the_referee_sees_a_jump_of_five_cents_over_a_weekend(monkeypatch):
    maturity, friday = date(2029, 3, 15), date(2026, 3, 20)
    bond = Bond(face_value=1000, issue_date=date(2024, 3, 15), maturity_date=maturity, conversion={"price": 50})
    market = Market(valuation_date=friday, spot=48, volatility=0.35, yield_curve=0.04, credit={"spread": 0.03})
    visit = Visit("weekend", Day(bond, market, "desk", (Payment(maturity, maturity, 0, 0),)), rank=0)
    assert list(continuity.check(visit)) == []

    def with_a_jump(day):
        result = pricer.priced(day)
        price = result.price.model_copy(update={"dirty": result.price.dirty + 0.05 * (day.date > friday)})
        return result.model_copy(update={"price": price})

    monkeypatch.setattr(continuity, "priced", with_a_jump)
    assert [fault.what for fault in continuity.check(visit)] == ["value appears overnight", "theta is not the change"]


def test_the_referee_uses_only_the_public_interface_and_the_calendars():
    sources = (ROOT / "benchmarks" / "referee").rglob("*.py")
    nodes = [node for source in sources for node in ast.walk(ast.parse(source.read_text()))]
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith("pricing_core")]
    assert {node.module for node in imports} == {"pricing_core", "pricing_core.contract.conventions"}
    names = {each.name for node in imports if node.module == "pricing_core" for each in node.names}
    assert names <= set(pricing_core.__all__)
