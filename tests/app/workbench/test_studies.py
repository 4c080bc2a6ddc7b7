"""The tabs under the price, and the implied terms."""

import pytest
from playwright.sync_api import expect

from tests.app.workbench.bench import REQUEST, changed, clean_price

DESK = changed(model={"name": "desk"})


def signed(value):
    return f"{value:+.3f}".replace("-", "\N{MINUS SIGN}")


def own_field(bench, panel, path):
    return bench.page.locator(f'#{panel}-inputs [name="{path}"]')


def test_an_explanation_is_solved_only_while_its_tab_is_open(bench, client):
    bench.open(DESK)
    assert bench.sent_to("/v1/explain") == []
    bench.button("Explain").click()
    explained = client.post("/v1/explain", json=DESK).json()
    for name, chance in explained["outcomes"].items():
        expect(bench.figure(name)).to_have_text(f"{chance:.1%}")
    for step in explained["build_up"]:
        expect(bench.figure(f"step {step['field']}")).to_have_text(f"{step['clean']:.3f}")
    expect(bench.page.locator("#cash-flows tbody tr")).to_have_count(len(explained["cash_flows"]))
    bench.button("Put", "#rights").click()
    expect(bench.field("bond.puts[0].date")).to_be_focused()
    bench.button("bond.calls[0].notice_days", "#defaults").click()  # which was not on the form
    expect(bench.field("bond.calls[0].notice_days")).to_be_focused()

    plots = len(bench.sent_to("/v1/scenarios"))
    bench.field("market.spot").fill("70")
    later = client.post("/v1/explain", json=changed(DESK, market={"spot": 70})).json()
    expect(bench.figure("expected_life")).to_have_text(f"{later['expected_life']:.2f} years")
    assert len(bench.sent_to("/v1/scenarios")) == plots
    bench.button("Plots").click()
    expect(bench.page.locator("#profile[data-state=fresh] .legend")).to_contain_text("70.00")


def test_a_quote_is_moved_to_todays_stock_and_an_ascot_is_valued(bench, client):
    page = bench.page
    bench.open(DESK)
    page.get_by_label("Market price, clean points").fill("107")
    bench.button("Quote", ".tabs").click()
    expect(bench.figure("quote clean")).to_have_text("107.000")
    own_field(bench, "quote", "quote.stock_price").fill("5300")
    expect(page.locator('#quote-inputs .message[data-field="quote.stock_price"]')).to_contain_text("Check its units")
    expect(bench.figure("quote clean")).to_have_count(0)
    own_field(bench, "quote", "quote.stock_price").fill("53")
    bench.button("Add to In the market").click()
    bench.button("ASCOT").click()
    own_field(bench, "quote", "ascot.spread").fill("200")

    inputs = {"quote": {"clean_price": 107, "stock_price": 53}, "ascot": {"spread": 0.02}}
    quoted = client.post("/v1/quote", json=DESK | inputs).json()
    side = "cheap" if quoted["cheapness"] > 0 else "rich"
    expect(bench.figure("quote value")).to_have_text(f"{quoted['ascot']['value']:.3f}")
    expect(bench.figure("quote cheapness")).to_have_text(f"{abs(quoted['cheapness']):.3f} {side}")
    expect(bench.figure("quote to_worst")).to_have_text(f"{quoted['yields']['to_worst']:.2%}")
    bench.button("Use the moved price for implied values").click()
    expect(page.locator("#implied")).to_contain_text(f"{abs(quoted['cheapness']):.3f} points {side}")

    page.locator("#example").select_option(index=2)  # the quote was another bond's
    expect(own_field(bench, "quote", "quote.clean_price")).to_have_value("")


def test_a_move_is_explained_from_the_market_that_the_bond_was_opened_in(bench, client):
    bench.open(DESK)
    bench.field("market.spot").fill("56")
    bench.field("market.valuation_date").fill("2025-11-07")
    bench.button("Why it moved").click()
    own_field(bench, "attribution", "previous_market.volatility").fill("33")
    today = changed(DESK, market={"spot": 56, "valuation_date": "2025-11-07"})
    before = REQUEST["market"] | {"volatility": 0.33}
    moved = client.post("/v1/attribution", json=today | {"previous_market": before, "greeks": []}).json()
    expect(bench.figure("moved")).to_have_text(signed(moved["change"]))
    for name in ("delta", "gamma", "volatility", "time", "coupons"):
        expect(bench.figure(f"moved {name}")).to_have_text(signed(moved["parts"][name]))
    bench.button("Start from today's market").click()
    expect(bench.page.locator("#attribution")).to_contain_text("The two markets are the same")


STEPPED = {"conversion": {"price": 62.5, "steps": [{"start": "2027-03-15", "ratio": 17}]}}
MANDATORY = {"conversion": {"mandatory": {"lower_price": 50, "upper_price": 62.5}}, "calls": [], "puts": []}


@pytest.mark.parametrize(
    ("unknown", "terms"),
    [("coupon", {}), ("borrow_rate", {}), ("conversion_price", STEPPED), ("conversion_price", MANDATORY)],
)
def test_an_implied_term_once_used_gives_the_market_price(bench, client, unknown, terms):
    request = changed(DESK, bond=terms)
    target = round(float(clean_price(client, request))) - 2
    bench.open(request)
    bench.page.get_by_label("Solve for").select_option(unknown)
    bench.page.get_by_label("Market price, clean points").fill(str(target))
    bench.button("Use it").click()
    expect(bench.page.locator("#implied")).to_contain_text("At the model's price")
    assert float(clean_price(client, bench.request_shown())) == pytest.approx(target, abs=0.002)


def test_the_page_says_so_while_the_service_compiles(bench):
    bench.page.route("**/healthz", lambda route: route.fulfill(json={"status": "ok"}, headers={"X-Compiling": "true"}))
    bench.open()
    expect(bench.page.locator("#compiling")).to_contain_text("compiling its solvers")
    bench.page.unroute("**/healthz")
    expect(bench.page.locator("#compiling")).to_be_empty()


@pytest.mark.parametrize("level", ["note", "warning"])
def test_a_plot_shows_a_missed_tolerance_at_its_level(bench, level):
    def with_a_miss(route):
        miss = {"field": "method.tolerance", "message": "Not reached.", "level": level}
        route.fulfill(json=route.fetch().json() | {"warnings": [miss]})

    bench.page.route("**/v1/scenarios", with_a_miss)
    bench.open(DESK)
    expect(bench.page.locator(f"#heat-map .message.{level}")).to_contain_text("Not reached")
