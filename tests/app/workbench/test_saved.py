from playwright.sync_api import expect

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


def test_a_new_bond_has_no_leftovers_and_once_saved_opens_elsewhere_and_is_priced_by_url(bench, client):
    page = bench.page
    page.goto(bench.url)
    assert example_bonds()[0]["request"]["bond"]["calls"][0]["make_whole"]
    expect(bench.field("model.name").locator("option:checked")).to_have_text("Desk")
    bench.button("New").click()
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

    with page.context.browser.new_page() as tab:
        other = Bench(tab, bench.url)
        other.open(changed(market={"spot": 20}))
        other.button("Open").click()
        tab.get_by_label("Find by name or identifier").fill("xs00typed")
        tab.keyboard.press("Enter")
        expect(title(other)).to_have_text("Typed 2 1/2 2030")
        expect(tab.locator("#figures")).to_contain_text("To price it, fill in Spot")
        fill_in(other, MARKET)
        expect(other.figure("clean")).to_have_text(price)
    query = "valuation_date=2025-11-04&spot=54.3&volatility=0.35&yield_curve=0.04&spread=0.025&model=desk&figure=clean"
    assert f"{float(client.get(f'/v1/bonds/XS00TYPED001/price?{query}').text):.3f}" == price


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
