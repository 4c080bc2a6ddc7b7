"""A DataFrame of bonds in, and one of results out."""

import asyncio
import io
import multiprocessing
import time
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from typer.testing import CliRunner

import pricing_core as core
from app.cli import cli
from app.examples import YIELD_CURVES
from cbpricer import price_frame
from tests.bonds import ROOT, SEASONED, priced, vary

FILE = ROOT / "examples" / "portfolio.csv"


@pytest.fixture
def book():
    return pd.read_csv(FILE)


def quietly(frame, **options):
    return price_frame(frame, **{"processes": 1, "progress": False} | options)


def test_a_frame_on_two_cores_has_the_commands_figures_and_a_progress_bar(book, capsys):
    exported = pd.read_csv(io.StringIO(CliRunner().invoke(cli, ["price", str(FILE)]).stdout))
    found = price_frame(book, processes=2)
    assert "5/5" in capsys.readouterr().err
    figures = ["id", "clean", "price_error", "delta", "implied_volatility", "cheapness", "market_value"]
    pd.testing.assert_frame_equal(found[figures], exported[figures], rtol=1e-12)
    assert found.settlement_date[0] == pd.Timestamp("2025-11-04")
    assert "rate_vega" not in found


def test_the_callers_own_child_processes_live_on(book):
    child = multiprocessing.get_context("fork").Process(target=time.sleep, args=[60])
    child.start()
    try:
        quietly(book[:2], processes=2)
        child.join(0.1)
        assert child.is_alive()
    finally:
        child.kill()


def test_pandas_own_types_and_any_index_are_read_and_the_frame_is_left_as_it_was(book):
    typed = pd.read_csv(FILE, parse_dates=["issue_date", "call_start"], index_col="id").convert_dtypes()
    typed["currency"], typed["valuation_date"] = typed.currency.astype("category"), date(2025, 11, 4)
    typed = typed.iloc[[3, 1, 1]]
    before, found = typed.copy(), quietly(typed)
    assert (list(found.index), "id" in found) == (list(typed.index), False)
    assert list(found.clean) == list(quietly(book).clean[[3, 1, 1]])
    pd.testing.assert_frame_equal(typed, before)


@pytest.mark.filterwarnings("ignore:row 3")
def test_a_bad_or_empty_row_fails_alone_and_keeps_its_place(book):
    book.loc[1, "spot"], book.loc[2, "spread"], book.loc[3] = -5, np.inf, None
    found = quietly(book)
    assert list(found.status) == ["ok", "failed", "failed", "failed", "ok"]
    assert found.error[1].startswith("column spot: Must be greater")
    assert found.error[2].startswith("column spread: ")
    assert list(found.clean.isna()) == list(found.error != "")


def test_cells_may_hold_the_librarys_objects():
    curve = core.calibrate_yield_curve(YIELD_CURVES["swaps"]["value"])
    bond = vary(SEASONED["bond"], issue_date=np.datetime64("2024-03-15"), settlement_days=np.int64(1))
    markets = [core.Market(**SEASONED["market"] | {"yield_curve": curve}), SEASONED["market"]]
    frame = pd.DataFrame({"bond": [core.Bond(**bond), bond], "market": markets, "model": ["desk", {"stock_drop": 0.5}]})
    expected = [core.price(**row).price.clean for row in frame.to_dict("records")]
    assert list(quietly(frame, processes=2).clean) == expected


def test_one_bond_may_meet_columns_of_market_data_and_scenarios():
    market = {"valuation_date": "2025-11-04", "volatility": 0.35, "yield_curve": 0.04, "spread": 0.025}
    frame = pd.DataFrame({"spot": [40, 60], "bond": [SEASONED["bond"]] * 2} | market)
    found = quietly(frame, scenarios=[{"name": "up", "spot": 0.5}])
    assert list(found.clean) == [priced(SEASONED, market__spot=spot).price.clean for spot in (40, 60)]
    assert found["up: clean"][0] == pytest.approx(found.clean[1], abs=0.002)
    assert not found.warnings.str.contains("spot_prices").any()


def test_a_stored_curve_is_found_from_inside_a_notebooks_event_loop(book, tmp_path, monkeypatch):
    monkeypatch.setenv("CBPRICER_DATA_DIR", str(tmp_path))

    async def cell():
        return quietly(book[:1].assign(yield_curve="absent"))

    assert "No such yield curve is stored" in asyncio.run(cell()).error[0]


def test_columns_are_refused_or_warned_of_as_a_files_are(book):
    with pytest.raises(ValidationError, match=r"column dividend_yeild\n  Unknown column\. Rename it dividend_yield"):
        quietly(book.rename(columns={"dividend_yield": "dividend_yeild"}))
    with pytest.raises(ValidationError, match="There is no column spot"):
        quietly(book.drop(columns="spot"))
    with pytest.warns(UserWarning, match="^column analyst: Unknown column, not read"):
        quietly(book[:1].assign(analyst="KM"))
    in_percent = book[:1].drop(columns="coupon_rate").assign(Kupon=2.5)
    assert quietly(in_percent, columns="Kupon=coupon_rate (%)").clean[0] == quietly(book[:1]).clean[0]


def test_ids_come_back_as_they_were_given(book):
    assert list(quietly(book[:2].assign(id=[7, 2**60 + 1])).id) == [7, 2**60 + 1]


def test_no_rows_give_no_results(book):
    found = quietly(book[:0], processes=2)
    assert (len(found), {"status", "clean", "error"} <= set(found)) == (0, True)


def test_a_missing_market_fails_its_row_alone():
    frame = pd.DataFrame({"bond": [SEASONED["bond"]] * 2, "market": [SEASONED["market"], None]})
    assert list(quietly(frame)["status"]) == ["ok", "failed"]
