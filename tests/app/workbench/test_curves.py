import json
import re

from playwright.sync_api import expect

from app.examples import TREASURY_FILE
from tests.app.workbench.bench import MARKUP, changed, clean_price


def open_curves(bench, kind):
    bench.open()
    bench.button("Curves").click()
    return bench.page.locator(f"#{kind}")


def calibrate(desk, text):
    desk.get_by_role("textbox", name="Quotes").fill(text)
    desk.get_by_role("button", name="Calibrate and store").click()


def test_pasted_quotes_are_plotted_and_priced_on_and_a_name_stays_text(bench, client):
    desk = open_curves(bench, "yield")
    desk.get_by_label("Name", exact=True).fill(MARKUP)
    calibrate(desk, "deposit, 3M, 3.91%\n\n2Y\t3.52  # a comment\n2035-11-05,385bp frequency=annual")
    bench.expect_state("yield-curve", "fresh")
    assert bench.sent_to("/v1/curves/yield")[0]["quotes"] == [
        {"type": "deposit", "tenor": "3M", "rate": 0.0391},
        {"type": "swap", "tenor": "2Y", "rate": 0.0352},
        {"type": "swap", "date": "2035-11-05", "rate": 0.0385, "frequency": "annual"},
    ]
    curve = client.post("/v1/curves/yield", json=bench.sent_to("/v1/curves/yield")[0]).json()
    last = curve["pillars"][-1]
    expect(desk.locator(".legend").first).to_contain_text(
        f"Zero {last['zero_rate']:.3%}Forward {last['forward_rate']:.3%}"
    )
    expect(desk.locator(".basis")).to_contain_text(MARKUP)
    expect(desk.locator("option", has_text=MARKUP)).to_have_count(1)

    bench.button("Price the bond on it", "#yield").click()
    expect(bench.figure("clean")).to_have_text(
        clean_price(client, changed(market={"yield_curve": {"id": curve["id"]}}))
    )
    bench.field("market.yield_curve.id").fill("")
    bench.field("market.yield_curve.name").fill(MARKUP)
    expect(bench.page.locator("#figures .basis")).to_contain_text(MARKUP)
    bench.expect_no_markup()

    before = bench.figure("clean").inner_text()
    bench.button("Curves").click()
    calibrate(desk, "10Y 6")
    expect(bench.figure("clean")).not_to_have_text(before)
    expect(bench.figure("clean")).to_have_text(clean_price(client, changed(market={"yield_curve": {"name": MARKUP}})))

    stored = desk.get_by_label("Stored yield curves")
    expect(stored.locator("option", has_text=MARKUP)).to_have_count(2)
    stored.press("ArrowDown")
    expect(desk.get_by_role("textbox", name="Quotes")).to_have_value(re.compile("^swap 10Y 6%"))
    stored.press("ArrowDown")
    expect(desk.locator(".basis")).to_contain_text(curve["id"])


def test_a_bad_quote_is_named_by_its_line_and_edited_quotes_cannot_be_priced_on(bench):
    desk = open_curves(bench, "hazard")
    faults = desk.locator(".inputs").get_by_role("alert")
    calibrate(desk, "1Y 80\n3Y 1,40\nTenor Spread")
    expect(faults.locator(".message")).to_contain_text(["Line 2 “1,40” is not a number", "Line 3 “Tenor”"])
    calibrate(desk, "1Y 0.008\n3Y 0.014")
    expect(faults).to_contain_text("They are read in bp, and look too small")
    calibrate(desk, "5Y upfront=4.8 coupon=100")
    expect(faults).to_contain_text("Line 1 “coupon=100” would be 100%")
    assert bench.sent_to("/v1/curves/hazard") == []
    calibrate(desk, "# the service refuses this one\n1Y 80\n3Y -140")
    expect(faults).to_contain_text("Line 3 spread")

    body = {"recovery": 0.25, "yield_curve": 0.03, "quotes": [{"type": "cds", "tenor": "5Y", "spread": 0.021}]}
    calibrate(desk, json.dumps(body))
    expect(desk.locator(".legend")).to_contain_text(["Hazard rate 2.8", "Survival 86."])
    expect(desk.get_by_label("Recovery, %")).to_have_value("25")
    bench.button("Price the bond on it", "#hazard").click()
    expect(bench.page.locator("#figures .basis")).to_contain_text("Hazard curve")
    credit = bench.request_shown()["market"]["credit"]
    assert (set(credit), credit["recovery"]) == ({"curve", "recovery"}, 0.25)

    bench.button("Curves").click()
    desk.get_by_label("Recovery, %").fill("30")
    bench.expect_state("hazard-curve", "stale")
    expect(bench.button("Price the bond on it", "#hazard")).to_be_disabled()


def test_overnight_rates_quoted_spreads_and_bonds_of_one_maturity_can_be_typed(bench):
    desk = open_curves(bench, "yield")
    desk.get_by_label("Interpolation").select_option(label="Nelson-Siegel-Svensson")
    bonds = "bond 2030-11-15 101.2 coupon=4%\nbond 2030-11-15 92.3 coupon=2%"
    calibrate(desk, f"deposit O/N 3.95\ndeposit tn 3.94\nois 1Y 3.6\nois 2Y 3.55\nois 10Y 3.9\n{bonds}")
    rows = desk.get_by_role("table").locator("tbody tr")
    expect(rows).to_contain_text(["deposit ON", "deposit TN", "ois 1Y 3.6% frequency=annual", "ois 2Y", "bond", "bond"])

    desk = bench.page.locator("#hazard")
    calibrate(desk, "5Y quoted_spread=290 coupon=100bp")
    expect(desk.get_by_role("table")).to_contain_text("cds 5Y coupon=1% quoted_spread=290bp")


def test_a_dropped_treasury_file_fills_in_quotes_that_give_the_same_curve(bench):
    desk = open_curves(bench, "yield")
    bench.drop("Treasury CSV", "rates.csv", TREASURY_FILE)
    expect(desk.get_by_label("Valuation date")).to_have_value("2025-11-14")
    quotes = desk.get_by_role("textbox", name="Quotes")
    assert quotes.input_value().splitlines()[0] == "par_yield 3M 3.95%"
    from_file = desk.locator(".basis").inner_text()
    calibrate(desk, quotes.input_value() + "\n")
    bench.expect_state("yield-curve", "fresh")
    expect(desk.locator(".basis")).to_have_text(from_file)

    desk.get_by_label("Date order").select_option(label="Day first")
    bench.drop("Treasury CSV", "saved again.csv", "Date,2 Yr,10 Yr\n03/04/2025,3.7,4.1\n")
    expect(desk.get_by_label("Valuation date")).to_have_value("2025-04-03")
