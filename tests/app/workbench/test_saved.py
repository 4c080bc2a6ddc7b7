from urllib.parse import quote

from playwright.sync_api import expect

from app.examples import RELEASES
from app.workbench.catalogue import example_bonds
from tests.app.workbench.bench import MARKUP, REQUEST, Bench, changed, clean_price

TERMS = {
    "bond.face_value": "1000",
    "bond.issue_date": "2024-03-15",
    "bond.maturity_date": "2030-03-15",
    "bond.coupon.rate": "2.5",
    "bond.conversion.ratio": "16",
}
MARKET = {
    "market.valuation_date": "2025-11-04",
    "market.spot": "54.3",
    "market.volatility": "35",
    "market.credit.spread": "250",
    "market.yield_curve": "4",
}
TYPED = {
    "bond": {
        name: REQUEST["bond"][name] for name in ("face_value", "issue_date", "maturity_date", "coupon", "conversion")
    },
    "market": REQUEST["market"] | {"credit": {"spread": 0.025}},
    "model": {"name": "desk"},
}


def fill_in(bench, fields):
    for path, text in fields.items():
        bench.field(path).fill(text)


def save(bench, name, identifier=""):
    bench.button("Save", "#bond").click()
    bench.page.get_by_label("Name", exact=True).last.fill(name)
    bench.page.get_by_label("ISIN or other identifier").fill(identifier)
    bench.button("Save", "dialog[open]").click()


def title(bench):
    return bench.page.locator("#example option:checked")


def test_a_new_bond_has_no_leftovers_and_once_saved_opens_in_its_last_market(bench, client):
    page = bench.page
    page.goto(bench.url)
    assert example_bonds()[0]["request"]["bond"]["calls"][0]["make_whole"]
    expect(bench.field("model.name").locator("option:checked")).to_have_text("Desk")
    bench.button("New").click()
    bench.button("Blank sheet").click()
    expect(page.locator("#figures")).to_contain_text("To price it, fill in Face value")
    expect(page.locator("#bond .message")).to_have_count(0)
    bench.button("Coupon rate", "#figures").click()
    expect(bench.field("bond.coupon.rate")).to_be_focused()
    fill_in(bench, TERMS | MARKET)
    expect(bench.figure("clean")).to_have_text(price := clean_price(client, TYPED))
    assert bench.request_shown() == TYPED

    save(bench, "Typed 2 1/2 2030", "XS00TYPED001")
    expect(page.locator("#provenance")).to_contain_text("Saved")
    page.keyboard.press("Control+o")
    bench.button("Typed 2 1/2 2030", "dialog[open]").click()
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect(bench.figure("clean")).to_have_text(price)  # in the market that this browser remembers


def test_a_press_release_becomes_a_saved_bond_that_opens_in_a_new_tab_and_is_priced_by_url(bench, client):
    page, name = bench.page, "Five9 1% 2029"
    bench.open()
    bench.button("New").click()
    figures = {"issue_date": "1 Mar 2024", "maturity_date": "2029-03-15", "coupon": "1", "stock_price": "$61.09"}
    for field, text in (figures | {"call_date": "2027-03-22"}).items():
        page.locator(f'#release [name="{field}"]').fill(text)
    page.keyboard.press("Enter")
    expect(page.locator('#release .message[data-field="premium"]')).to_contain_text("Give premium")
    page.locator('#release [name="premium"]').fill("30")
    bench.button("Write the terms").click()

    expect(bench.field("bond.conversion.ratio")).to_have_value("12.5918")
    expect(bench.field("bond.calls[0].make_whole.shares")).not_to_be_empty()
    expect(page.locator("#figures")).to_contain_text("To price it, fill in Volatility")
    bench.button("calendar", "#assumptions").click()
    expect(bench.field("bond.calendar")).to_be_focused()
    bench.field("bond.currency").fill("CAD")
    expect(bench.button("currency", "#assumptions")).to_have_count(0)
    bench.field("bond.currency").fill("USD")
    market = {"market.volatility": "40", "market.credit.spread": "300", "market.yield_curve": "4.2"}
    fill_in(bench, market)
    request = bench.request_shown()
    release = RELEASES["us_144a"]["value"]
    assert request["bond"] == client.post("/v1/term-sheet", json=release).json()["bond"]
    expect(bench.figure("clean")).to_have_text(price := clean_price(client, request))
    save(bench, name, "XS00FIVE9001")
    expect(page.locator("#provenance")).to_contain_text("Saved")

    with page.context.browser.new_page() as tab:  # which remembers nothing
        other = Bench(tab, bench.url)
        other.open()
        other.button("Open").click()
        tab.get_by_label("Find by name or identifier").fill("xs00five9")
        tab.keyboard.press("Enter")
        expect(title(other)).to_have_text(name)
        expect(tab.locator("#figures")).to_contain_text("To price it, fill in Spot")
        fill_in(other, {"market.valuation_date": "2024-03-01", "market.spot": "61.09"} | market)
        expect(other.figure("clean")).to_have_text(price)
        query = "valuation_date=2024-03-01&spot=61.09&volatility=0.4&yield_curve=0.042&spread=0.03&model=desk"
        number = tab.goto(f"{bench.url}/v1/bonds/{quote(name)}/price?{query}&figure=clean").text()
    assert f"{float(number):.3f}" == price


def test_each_type_of_release_asks_for_its_own_figures(bench):
    page = bench.page
    bench.open()
    bench.button("New").click()
    expect(page.locator('#release [name="yearly_coupons"]')).to_have_count(0)
    page.locator('#release [name="type"]').select_option(label="Chinese A-share")
    figures = {"issue_date": "2025-11-04", "tenor": "3Y", "stock_price": "7.42", "conversion_price": "7.51"}
    for field, text in (figures | {"yearly_coupons": "0.2 0.4 0.8", "redemption_price": "112"}).items():
        page.locator(f'#release [name="{field}"]').fill(text)
    bench.button("Write the terms").click()
    expect(bench.field("bond.coupon.steps[1].rate")).to_have_value("0.8")
    expect(bench.field("bond.currency")).to_have_value("CNY")


def test_saving_asks_before_it_replaces_terms_that_the_page_did_not_start_from(bench, client):
    page, name = bench.page, f"{MARKUP} twice"

    def ratios():
        (listed,) = client.get("/v1/bonds", params={"search": name}).json()["bonds"]
        versions = client.get(f"/v1/bonds/{listed['id']}").json()["versions"]
        return [client.get(f"/v1/bonds/{each['id']}").json()["bond"]["conversion"]["ratio"] for each in versions]

    client.post("/v1/bonds", json={"name": name, "bond": changed(bond={"conversion": {"ratio": 15.1}})["bond"]})
    bench.open(changed(bond={"conversion": {"ratio": 15.2}}))
    save(bench, name)
    expect(page.locator("dialog[open]")).to_contain_text("A bond was saved under this name")
    assert ratios() == [15.1]
    bench.button("Replace").click()
    expect(title(bench)).to_have_text(name)

    bench.field("bond.conversion.ratio").fill("fifteen")
    expect(page.locator("#provenance")).to_contain_text("Edited since it was saved")
    save(bench, name)
    expect(page.locator("dialog[open]")).to_contain_text("is not a number")
    page.keyboard.press("Escape")
    bench.field("bond.conversion.ratio").fill("15.3")
    page.keyboard.press("Control+s")
    page.keyboard.press("Enter")
    expect(page.locator("#provenance .badge")).to_have_text("Saved")
    assert ratios() == [15.3, 15.2, 15.1]

    bench.button("Open").click()
    bench.button(f"Delete {name}").click()
    bench.expect_no_markup()
    bench.button("Delete for good").click()
    expect(bench.button(name, "dialog[open]")).to_have_count(0)
    expect(title(bench)).to_have_text("Your own terms")
    assert client.get("/v1/bonds", params={"search": name}).json()["bonds"] == []


def test_undo_takes_back_an_edit_a_removed_clause_and_a_new_sheet(bench, client):
    bench.open()
    keys = bench.page.keyboard
    expect(bench.button("Undo")).to_be_disabled()
    bench.field("market.spot").fill("61")
    bench.button("Remove Put").click()
    bench.button("New").click()
    bench.button("Blank sheet").click()
    expect(bench.field("market.spot")).to_have_value("")
    bench.button("Undo").click()
    expect(bench.field("market.spot")).to_have_value("61")
    expect(bench.field("bond.puts[0].date")).to_have_count(0)
    bench.field("market.spot").focus()
    keys.press("Control+z")
    keys.press("Control+z")
    expect(bench.figure("clean")).to_have_text(clean_price(client, REQUEST))
    expect(bench.button("Undo")).to_be_disabled()
    keys.press("Control+Shift+z")
    assert bench.request_shown() == changed(market={"spot": 61})
    bench.field("market.volatility").fill("40")
    expect(bench.button("Redo")).to_be_disabled()


def test_a_pasted_request_may_name_a_saved_bond(bench, client):
    saved = client.post("/v1/bonds", json={"name": "Pasted", "bond": REQUEST["bond"]}).json()
    bench.open(REQUEST | {"bond": {"name": "Pasted"}})
    expect(bench.field("bond.name")).to_have_value("Pasted")
    expect(bench.page.locator("#figures")).to_contain_text(f"Saved bond Pasted, version {saved['id']}")
    bench.expect_state("profile", "fresh")
