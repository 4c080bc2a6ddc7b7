import json

import pytest
from playwright.sync_api import expect

from app.tables.dates import read_date
from app.tables.numbers import read_fraction, spelled_number
from pricing_core.base.schema import dotted
from tests.app.request_fields import compatible_sets, with_values
from tests.app.workbench.bench import MARKUP, REQUEST, changed, clean_price

TABLE = {"dates": ["2024-03-15", "2030-03-15"], "stock_prices": [50, 100], "shares": [[4, 1.25], [3.5, 0]]}
ELABORATE = changed(
    bond={
        "currency": None,
        "coupon": {"rate": 0.07, "steps": [{"start": "2027-03-15", "rate": 0.0115}], "end_of_month": False},
        "change_of_control": {"put_price": 101, "make_whole": TABLE},
        "puts": [{"date": f"{year}-06-01", "price": 100} for year in range(2026, 2030)],
    },
    market={
        "yield_curve": {"quotes": [{"type": "zero", "tenor": "5Y", "rate": 0.04}]},
        "credit": {"hazard_rate": 0.1 + 0.2, "link": {"type": "power", "exponent": 1.2}},
        "dividends": [],
    },
    model={"convert_on_default": False},
) | {"greeks": ["vega", "delta"]}


def test_typing_in_a_desks_units_sends_exact_decimals_and_reprices(bench, client):
    bench.open()
    expect(bench.page.locator("#request").get_by_label("Volatility, %")).to_have_value("35")
    expect(bench.page.locator("#request").get_by_label("Spread, bp")).to_have_value("250")
    bench.field("market.volatility").fill("57")
    bench.field("market.credit.spread").fill("115 bp")
    wanted = changed(market={"volatility": 0.57, "credit": {"spread": 0.0115, "recovery": 0.4}})
    expect(bench.figure("clean")).to_have_text(clean_price(client, wanted))
    assert bench.sent_to("/v1/price")[-1] == wanted


def test_a_decimal_typed_where_percent_is_read_draws_a_warning_until_its_unit_is_typed(bench):
    bench.open()
    for path, small, meant in (("market.credit.recovery", "0.4", "0.4%"), ("market.credit.spread", "2.5", "250")):
        bench.field(path).fill(small)
        expect(bench.message(path)).to_contain_text("looks too small")
        expect(bench.page.locator("#figures .message")).to_contain_text([path])
        bench.field(path).fill(meant)
        expect(bench.page.locator("#bond .message")).to_have_count(0)
    assert bench.sent_to("/v1/price")[-1]["market"]["credit"] == {"spread": 0.025, "recovery": 0.004}


def test_the_form_takes_figures_and_dates_as_a_term_sheet_writes_them(bench, client):
    bench.open(changed(bond={"change_of_control": {"make_whole": TABLE}}, model={"name": "desk"}))
    for path, text in {
        "bond.currency": "usd",
        "bond.face_value": "1,000",
        "bond.maturity_date": "15 Dec 2030",
        "bond.redemption_price": "104-16",
        "bond.change_of_control.make_whole.dates": "March 15, 2024\n2030-12-15",
        "market.spot": "$65.00",
        "market.credit.spread": "3%",
    }.items():
        bench.field(path).fill(text)
    takeover = {"make_whole": TABLE | {"dates": ["2024-03-15", "2030-12-15"]}}
    wanted = changed(
        bond={
            "currency": "USD",
            "maturity_date": "2030-12-15",
            "redemption_price": 104.5,
            "change_of_control": takeover,
        },
        market={"spot": 65, "credit": {"spread": 0.03, "recovery": 0.4}},
        model={"name": "desk"},
    )
    expect(bench.figure("clean")).to_have_text(clean_price(client, wanted))
    assert bench.sent_to("/v1/price")[-1] == wanted
    expect(bench.page.locator("#request .message")).to_have_count(0)

    for path, text, words in (
        ("bond.face_value", "1,001", "is read as 1001"),
        ("market.spot", "€65.00", "It is in €, and the bond is in USD"),
        ("bond.conversion.ratio", "$16", "is not a number"),
        ("bond.issue_date", "03/04/2024", "could be 2024-03-04 or 2024-04-03"),
    ):
        bench.field(path).fill(text)
        expect(bench.message(path)).to_contain_text(words)


def test_the_form_reads_each_spelling_as_a_file_does(bench):
    numbers = (
        "1,234|1.234|0,125|1.234,5|1 234.5|1'234|12,34,567|(400)|400-|-$5|5 €|2.5 %|250bps|2,5E-2|.5|104-16+|2 1/4"
    )
    numbers = [*numbers.split("|"), "1,23,4", "1 2", "--1", "$5%", ".", "10²", "104-32", "nan"]
    dates = "2030-03-15|15.03.2030|3/15/30|3/4/2027|4/4/27|15MAR2027|March 1st, 2030|15-Sept-59|1 Jan 60|20300315|47557"
    dates = [*dates.split("|"), "2030年3月15日", "2030-03-15T00:00:00", "2030-02-30", "15 Ma 2030", "3/15/203", "3/15"]
    bench.open({})
    in_form = bench.page.evaluate(
        """async ([numbers, dates]) => {
            const { datesIn, spelledNumber } = await import("/static/form/spellings.js");
            const figures = numbers.map((text) => spelledNumber(text, true));
            return [figures.map((each) => each && Number(each.digits)), dates.map((text) => datesIn(text).sort())];
        }""",
        [numbers, dates],
    )

    def figure(text):
        spelled = spelled_number(text)
        return float(spelled.point or spelled.comma) if spelled else read_fraction(text, in_32nds=True)

    def days(text):
        return sorted({str(day) for order in ("month_first", "day_first") if (day := read_date(text, order))})

    assert in_form == [list(map(figure, numbers)), list(map(days, dates))]


def test_a_ticked_box_keeps_the_focus_when_a_warning_redraws_the_form(bench):
    bench.open()
    warned = {"warnings": [{"field": "method.seed", "message": "This field was not on the form."}]}
    bench.page.route("**/v1/price", lambda route: route.fulfill(json=route.fetch().json() | warned))
    box = bench.field("greeks").get_by_label("FX")
    box.press("Space")
    expect(bench.field("method.seed")).to_be_visible()
    expect(box).to_be_focused()


def test_errors_and_warnings_are_beside_their_fields_and_old_figures_look_stale(bench):
    bench.open()
    price = bench.field("bond.calls[0].price")
    price.fill("1150")
    expect(price).to_have_attribute("aria-invalid", "true")
    expect(price).to_have_accessible_description(bench.message("bond.calls[0].price").inner_text())
    for panel in ("figures", "profile", "greeks", "boundaries", "heat-map"):
        bench.expect_state(panel, "stale")
    expect(bench.page.locator("#figures > .body")).to_have_css("filter", "grayscale(1)")
    bench.button("bond.calls[0].price").click()
    expect(price).to_be_focused()

    price.fill("115")
    bench.field("bond.coupon.rate").fill("25")
    expect(bench.message("bond.coupon.rate")).to_contain_class("warning")
    expect(bench.message("bond.coupon.rate")).to_have_text("Rate A coupon of 25.0% is unusual.")
    expect(price).not_to_have_attribute("aria-invalid", "true")
    bench.expect_state("figures", "fresh")

    bench.field("market.volatility").fill("600")
    expect(bench.message("market.volatility")).to_have_text("Volatility Must be between 0.1 % and 500 %.")
    bench.field("market.spot").fill("1,23,4")
    expect(bench.message("market.spot")).to_contain_text("not a number")
    bench.button("Remove Put").click()  # which redraws the form
    expect(bench.field("market.spot")).to_have_value("1,23,4")
    assert "Nothing was copied" in bench.button("Copy curl").evaluate("(b) => (b.click(), toast.textContent)")
    assert {sent["market"]["spot"] for sent in bench.sent_to("/v1/price")} == {54.3}


def test_a_pasted_request_goes_through_the_form_whole(bench, client):
    bench.open()
    bench.paste(json.dumps(ELABORATE))
    bench.button("Form").click()
    expect(bench.field("bond.coupon.rate")).to_have_value("7")
    expect(bench.field("market.yield_curve.quotes[0].rate")).to_have_value("4")
    expect(bench.field("bond.puts[3].date")).to_have_value("2029-06-01")
    shares = bench.field("bond.change_of_control.make_whole.shares")
    assert shares.input_value().split() == ["4", "1.25", "3.5", "0"]
    assert bench.request_shown() == ELABORATE

    shares.fill("5\t1.25\n3.5\t0")
    wanted = changed(
        ELABORATE,
        bond={"change_of_control": {"put_price": 101, "make_whole": TABLE | {"shares": [[5, 1.25], [3.5, 0]]}}},
    )
    takeover = client.post("/v1/price", json=wanted).json()["analytics"]["change_of_control"]
    expect(bench.figure("change_of_control")).to_have_text(f"{takeover:.3f}")
    assert bench.sent_to("/v1/price")[-1] == wanted


def test_what_the_form_does_not_know_is_kept_shown_and_refused(bench):
    odd = changed(bond={MARKUP: 1, "__proto__": [1], "calls": "none"}, market={"volatility": "0.35"})
    bench.open(odd)
    expect(bench.field("market.volatility")).to_have_value('"0.35"')
    expect(bench.field("bond.calls")).to_have_value('"none"')
    expect(bench.field("bond.__proto__")).to_have_attribute("aria-invalid", "true")
    expect(bench.page.locator("#request label", has_text=MARKUP)).to_be_visible()
    expect(bench.page.locator("#figures")).to_contain_text("Not priced")
    bench.expect_no_markup()
    assert bench.request_shown() == odd

    bench.paste('{"bond": {"face_value": 1000, "face_value": 100}}')
    expect(bench.message("")).to_contain_text('"face_value" is given twice')


def test_a_clause_is_added_filled_in_and_removed_by_keyboard(bench, client):
    bench.open()
    keys = bench.page.keyboard
    bench.button("Add to Market").press("Enter")
    bench.button("Dividend").press("Enter")
    expect(bench.field("market.dividends[0].ex_date")).to_be_focused()
    keys.type("2026-05-06")
    keys.press("Tab")
    keys.type("1.8")
    keys.press("ArrowUp")
    paying = changed(market={"dividends": [{"ex_date": "2026-05-06", "amount": 1.9}]})
    expect(bench.figure("clean")).to_have_text(clean_price(client, paying))

    for key in ("Shift+Tab", "Shift+Tab", "Enter"):
        keys.press(key)
    expect(bench.button("Add to Market")).to_be_focused()
    expect(bench.figure("clean")).to_have_text(clean_price(client, REQUEST))
    keys.press("Alt+3")
    expect(bench.page.locator("#portfolio")).to_be_visible()


def test_a_field_that_the_service_asks_for_appears_and_a_flat_rate_comes_back(bench):
    bench.open(changed(market={"credit": {"spread": 0.025, "link": {"type": "power"}}}))
    expect(bench.field("market.credit.link.exponent")).to_have_attribute("aria-invalid", "true")
    bench.page.locator("#request").get_by_label("Rates: kind").select_option("stored")
    expect(bench.field("market.yield_curve.name")).to_be_visible()
    bench.page.locator("#request").get_by_label("Rates: kind").select_option("flat")
    expect(bench.field("market.yield_curve")).to_have_value("4")


def test_every_field_of_the_api_has_a_control_of_its_own_and_every_fraction_its_unit(bench):
    bench.open({})
    faults = bench.page.evaluate("""async () => {
        const { Schemas } = await import("/static/form/schemas.js");
        const { unitOf } = await import("/static/form/units.js");
        const schemas = new Schemas(await (await fetch("/openapi.json")).json());
        const faultsOf = (field, name) => [
            field.kind === "json" ? `${name} is edited as JSON` : [],
            field.kind === "number" && /^A decimal per year/.test(field.description) && !unitOf(name, field).shift
                ? `${name} has no unit` : [],
            [...(field.fields ?? [])].map(([key, each]) => faultsOf(each, key)),
            [field.item ?? [], field.branches ?? []].flat().map((each) => faultsOf(each, name)),
        ];
        return faultsOf(schemas.named("PriceRequest"), "request").flat(Infinity);
    }""")
    assert faults == []


@pytest.mark.parametrize("fields", compatible_sets())
def test_every_field_of_a_bond_and_its_market_has_a_control_that_reads_what_it_shows(bench, fields):
    request = with_values(fields)
    bench.open(request)
    controls = bench.page.locator("#request .cell:not(.json) [name]")
    names = controls.evaluate_all("(all) => all.map((each) => each.getAttribute('name'))")
    assert {dotted(path) for path, _ in fields} <= set(names)
    retype = "(all) => all.forEach((each) => each.value && each.dispatchEvent(new Event('input')))"
    controls.and_(bench.page.locator("input, textarea")).evaluate_all(retype)
    assert bench.request_shown() == request
