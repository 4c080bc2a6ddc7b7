import json

import pytest

import pricing_core as core
from app.portfolios.pricer import Priced
from app.portfolios.totals import Tally
from pricing_core.base.budget import time_limit
from tests.app.portfolios.sample import CLEAN, read, results_of
from tests.bonds import ABSENT, SEASONED, priced, vary


def rows(*requests, scenarios=()):
    return results_of(read({"requests": requests}, scenarios))


def tally_of(*groups):
    return Tally.of_parts(Priced.of(group).tally for group in groups)


def test_a_row_has_the_librarys_result_and_nothing_that_does_not_apply():
    lines = [json.loads(row.line()) for row in rows(SEASONED | {"id": 7}, SEASONED)]
    assert lines == [{"id": each, "result": priced(SEASONED).model_dump(mode="json")} for each in (7, "2")]


def test_a_bad_request_fails_alone_with_its_field():
    twice = json.dumps(SEASONED).replace('"spot"', '"spot": 1, "spot"')
    others = json.dumps([vary(SEASONED, market__spott=1), SEASONED | {"id": []}, None, SEASONED])[1:]
    *bad, good = results_of(read(f'{{"requests": [{twice}, {others}}}'.encode()))
    assert [row.error.errors[0].field for row in bad] == ["market.spot", "market.spott", "id", "body"]
    assert good.result == priced(SEASONED)


def test_a_row_that_takes_too_long_says_so():
    with time_limit(0):
        assert "CBPRICER_ROW_SECONDS" in rows(SEASONED)[0].error.detail


def test_a_market_price_gives_the_volatility_that_reprices_it():
    quoted = SEASONED | {"clean_price": 113.5, "model": {"name": "afv"}}
    given, instead, absurd = rows(quoted, vary(quoted, market__volatility=ABSENT), SEASONED | {"clean_price": 5})
    assert priced(SEASONED, market__volatility=given.implied_volatility).price.clean == pytest.approx(113.5, abs=0.001)
    assert given.result.price == priced(SEASONED).price
    assert instead.result.price.clean == pytest.approx(113.5, abs=0.001)
    assert [warning.field for warning in instead.result.warnings] == ["market.volatility"]
    assert (absurd.result.price, absurd.implied_volatility) == (priced(SEASONED).price, None)
    assert "no implied volatility" in absurd.result.warnings[-1].message


def test_a_positions_greeks_are_the_money_that_small_moves_make():
    moves = [{"spot": 0.01}, {"spot": -0.01}, {"volatility": 0.01}, {"rate": 1e-3}, {"spread": 1e-3}]
    (row,) = rows(SEASONED | {"quantity": -250}, scenarios=moves)
    up, down, vega, rho, credit = (scenario.value_change for scenario in row.scenarios)
    position = row.position
    assert (position.notional, position.market_value) == (-250_000, pytest.approx(-2500 * row.result.price.dirty))
    assert position.delta == pytest.approx(position.hedge_shares * SEASONED["market"]["spot"])
    assert (up - down) / 0.02 == pytest.approx(position.delta, rel=0.002)
    assert (up + down) / 0.01 == pytest.approx(position.gamma, rel=0.05)
    assert [vega, rho / 10, credit / 10] == pytest.approx([position.vega, position.rho, position.credit], rel=0.02)


def test_a_scenario_is_the_librarys_and_one_that_cannot_be_priced_fails_alone():
    crash = {"spot": -0.3, "volatility": 0.1, "spread": 0.02, "rate": -0.01, "days": 30}
    (row,) = rows(SEASONED | {"quantity": 1}, scenarios=[{"name": "late", "days": 4000}, crash | {"name": "crash"}])
    grid = core.ScenarioRequest(**SEASONED, moves={name: [size] for name, size in crash.items()})
    assert row.scenarios[1].price == core.scenarios(grid).scenarios[0].price
    assert "before maturity" in row.scenarios[0].error.detail
    tally = tally_of([row])
    assert [each.positions for each in tally.totals(["late", "crash"])[0].scenarios] == [0, 1]
    assert "some scenario could not price" in next(tally.warnings()).message


def test_a_row_is_told_what_a_scenarios_days_leave_out():
    calls = [{"start": "2027-09-20", "price": 100, "trigger": {"level": 1.3, "days": 2, "window": 3}}]
    request = vary(SEASONED, bond__calls=calls, greeks=[], method={"tolerance": 0.5})
    (row,) = rows(request, scenarios=[{"days": 10}])
    assert any(each.field == "scenarios" and "past closes" in each.message for each in row.result.warnings)


def test_totals_are_by_currency_however_the_rows_were_shared_out():
    results = results_of(read(CLEAN.encode()))
    totals = tally_of(results).totals([])
    assert tally_of(results[3:], results[:1], results[1:3]).totals([]) == totals
    assert [(each.currency, each.positions, each.notional) for each in totals] == [("EUR", 2, 4.2e6), ("USD", 3, 3.3e6)]
    assert totals[1].market_value == pytest.approx(sum(row.position.market_value for row in results[:3]), abs=1e-6)


def test_totals_say_what_they_leave_out_and_never_hold_part_of_a_greek():
    unheld = SEASONED | {"model": {"name": "desk"}}
    held = unheld | {"quantity": 10}
    tally = tally_of(rows(held, held | {"greeks": ["delta"]}, unheld, vary(held, market__spot=-1)))
    (total,) = tally.totals([])
    assert (total.positions, total.vega) == (2, None)
    assert total.delta == pytest.approx(2 * rows(held)[0].position.delta, rel=1e-4)
    assert [warning.message for warning in tally.warnings()] == [
        "Rows that failed, and are left out: 1.",
        "Rows with no quantity, which are left out: 1.",
    ]


def test_a_market_price_gives_cheap_or_rich_and_the_value_at_market_beside_the_models():
    held, model = SEASONED | {"quantity": 200}, priced(SEASONED).price
    quoted = [held | {"clean_price": 109}, held | {"clean_price": 113, "quantity": -50}]
    cheap, rich, implied, unquoted = rows(*quoted, vary(quoted[0], market__volatility=ABSENT), held)
    assert [cheap.cheapness, rich.cheapness] == [model.clean - 109, model.clean - 113]
    assert (implied.clean_price, implied.cheapness) == (109, None)
    assert cheap.position.market_value == pytest.approx(2000 * model.dirty)
    assert cheap.position.value_at_market == pytest.approx(2000 * (109 + model.accrued))
    (total,) = tally_of([cheap, rich]).totals([])
    assert total.market_value - total.value_at_market == pytest.approx(2000 * cheap.cheapness - 500 * rich.cheapness)
    assert tally_of([cheap, unquoted]).totals([])[0].value_at_market is None
