import json

import pytest
from playwright.sync_api import expect

from app.workbench.catalogue import example_bonds
from tests.app.workbench.bench import REQUEST, changed, clean_price

# Holds the reply for a spot of 40 until it is released, and ignores the abort, as a reply already in flight would.
HOLD_ONE_REPLY = """() => {
  const realFetch = fetch;
  window.fetch = async (url, options) => {
    if (url !== "v1/price" || JSON.parse(options.body).market.spot !== 40) return realFetch(url, options);
    const body = await (await realFetch(url, { ...options, signal: null })).json();
    document.body.dataset.held = "yes";
    await new Promise((resolve) => (window.release = resolve));
    window.wasAborted = options.signal.aborted;
    return { ok: true, json: async () => body };
  };
}"""


def test_it_opens_on_a_real_bond_priced_and_plotted(bench, client):
    first, second, *_ = example_bonds()
    page = bench.page
    page.goto(bench.url)
    expect(page.locator("#example option:checked")).to_have_text(first["title"])
    expect(page.locator("#provenance")).to_contain_text(f"Market data is assumed {first['note']}")
    bench.settle()
    result = client.post("/v1/price", json=first["request"]).json()
    expect(bench.figure("clean")).to_have_text(f"{result['price']['clean']:.3f}")
    expect(bench.figure("premium")).to_have_text(f"{result['analytics']['premium']:.2%}")
    expect(bench.figure("delta")).to_have_text(f"{result['greeks']['delta']:.4f}")
    assert 0 <= float(bench.figure("error").inner_text().removeprefix("± ")) - result["price"]["error"] < 0.001
    expect(page.locator("#bond canvas")).to_have_count(4)
    expect(page.locator("#heat-map td.base")).to_be_visible()

    page.select_option("#example", label=second["title"])
    assert bench.request_shown() == second["request"]
    page.go_back()
    expect(page.locator("#example option:checked")).to_have_text(first["title"])


def test_a_slow_reply_never_overwrites_a_newer_one(bench, client):
    bench.open()
    bench.page.evaluate(HOLD_ONE_REPLY)
    bench.field("market.spot").fill("40")
    expect(bench.page.locator("body")).to_have_attribute("data-held", "yes")
    expect(bench.page.locator("#figures > .body")).to_have_css("filter", "grayscale(1)")
    bench.field("market.spot").fill("70")
    newer = clean_price(client, changed(market={"spot": 70}))
    expect(bench.figure("clean")).to_have_text(newer)
    assert bench.page.evaluate("new Promise((done) => (release(), setTimeout(() => done(wasAborted))))")
    assert bench.figure("clean").inner_text() == newer


def test_the_plots_show_the_services_figures(bench, client):
    bench.open()
    page, profile = bench.page, bench.page.locator("#profile line-chart")
    expect(profile).to_contain_text("Stock 54.30")
    profile.press("End")
    spot, *shown = (float(text) for text in profile.locator(".legend b").all_inner_texts())
    there = client.post("/v1/price", json=changed(market={"spot": spot})).json()
    assert spot > 80
    assert shown == pytest.approx(
        [there["price"]["clean"], there["analytics"]["parity"], there["analytics"]["bond_floor"]], abs=0.02
    )
    delta = page.locator("#greeks .legend b").nth(1)
    assert float(delta.inner_text()) == pytest.approx(there["greeks"]["delta"], abs=0.001)
    expect(page.locator("#boundaries .legend")).to_contain_text("Called above")

    def heat_at(volatility, spot_move):
        column = [text.split()[0] for text in page.locator("#heat-map th").all_inner_texts()].index(spot_move)
        return float(page.locator("#heat-map tr", has_text=volatility).locator("td").nth(column).inner_text())

    base = client.post("/v1/price", json=REQUEST).json()
    moved = float(clean_price(client, changed(market={"spot": 54.3 * 1.1, "volatility": 0.4})))
    assert heat_at("40.0%", "+10%") == pytest.approx(moved, abs=0.01)
    page.get_by_label("Heat map of").select_option("hedged")
    hedge = base["greeks"]["delta"] * base["analytics"]["parity"] * 0.1
    assert heat_at("40.0%", "+10%") == pytest.approx(moved - base["price"]["clean"] - hedge, abs=0.01)


def test_a_typed_price_implies_a_volatility_or_a_spread_that_can_be_used(bench, client):
    bench.open(changed(market={"credit": {"hazard_rate": 0.04}}))
    market_price = bench.page.get_by_label("Market price, clean points")
    there = client.post("/v1/price", json=changed(market={"credit": {"hazard_rate": 0.04}, "volatility": 0.42})).json()
    market_price.fill(f"{there['price']['clean']:.4f}")
    expect(bench.figure("implied")).to_have_text("42.00%")
    expect(bench.figure("at-market")).to_contain_text(f"Premium {there['analytics']['premium']:.2%}")
    expect(bench.figure("at-market")).to_contain_text(f"Delta {there['greeks']['delta']:.3f}")
    expect(bench.page.locator("#implied")).to_contain_text("rich")
    market_price.fill("20")
    bench.expect_state("implied", "failed")
    expect(bench.figure("implied")).to_have_count(0)

    bench.page.get_by_label("Solve for").select_option("spread")
    market_price.fill("108")
    expect(bench.figure("implied")).to_contain_text("bp")
    bench.button("Use it").click()
    expect(bench.page.locator("#implied")).to_contain_text("At the model's price")
    assert list(bench.request_shown()["market"]["credit"]) == ["spread"]


def test_a_trigger_shows_the_days_already_met(bench):
    call = {"start": "2025-01-02", "end": "2026-01-30", "price": 100, "trigger": {"price": 54, "days": 5, "window": 8}}
    short = {"maturity_date": "2026-03-15", "calls": [call], "puts": []}
    bench.open(changed(bond=short, market={"past_closes": [50, 50, 55, 50, 50, 50, 56, 54.3]}))
    expect(bench.figure("bond.calls[0].trigger")).to_contain_text("at 54.00 3 of the last 8 closes, 5 needed not met")


def test_a_straight_bond_is_plotted_only_against_a_firms_assets(bench):
    bench.open(changed(bond={"conversion": None, "calls": [], "puts": []}, market={"spot": 1500}))
    expect(bench.page.locator("#profile")).to_contain_text("does not depend on the stock")
    expect(bench.page.locator("#greeks")).to_contain_text("there is no delta")
    bench.field("model.name").select_option(label="Firm value")
    expect(bench.page.locator("#profile .legend")).to_contain_text("Assets 1,500.00")
    expect(bench.page.locator("#heat-map td.base")).to_be_visible()


def test_a_simulated_price_is_plotted_only_when_asked_and_a_plot_that_contradicts_it_says_so(bench):
    def as_if_simulated(route):
        result = route.fetch().json()
        route.fulfill(json=changed(result, method={"paths": 50_000}, analytics={"bond_floor": 80}))

    bench.page.route("**/v1/price", as_if_simulated)
    bench.open()
    assert bench.sent_to("/v1/scenarios") == []
    bench.button("Draw it", "#profile").click()
    bench.expect_state("profile", "fresh")
    [sent, *_] = bench.sent_to("/v1/scenarios")
    assert len(sent["moves"]["spot"]) < 10 and sent["greeks"] == []
    bench.button("Draw them").click()
    bench.expect_state("greeks", "fresh")
    expect(bench.page.locator("#profile .message")).to_have_text(
        "Do not rely on this plot. Its bond floor is 90.59, not 80.00."
    )


def test_a_service_that_is_down_or_out_of_time_leaves_a_way_on(bench, client):
    bench.open()
    bench.page.route("**/v1/price", lambda route: route.abort(), times=1)
    bench.field("market.spot").fill("61")
    expect(bench.page.locator("#figures")).to_contain_text("The service did not answer")
    bench.expect_state("heat-map", "stale")

    too_long = {"detail": "It takes too long. Send it with the header Prefer: respond-async."}
    bench.page.route("**/v1/price", lambda route: route.fulfill(status=422, json=too_long), times=1)
    bench.button("Try again").click()
    bench.button("Run it as a job").click()
    expect(bench.figure("clean")).to_have_text(clean_price(client, changed(market={"spot": 61})))
    assert any("/v1/jobs/" in sent.url for sent in bench.requests)


def test_a_narrow_screen_has_everything_within_its_width(bench):
    page = bench.page
    page.set_viewport_size({"width": 360, "height": 740})
    bench.open()
    expect(bench.figure("clean")).to_be_in_viewport()
    bench.field("market.credit.spread").scroll_into_view_if_needed()
    expect(page.locator("#ticker")).to_be_in_viewport()
    assert 280 < page.locator("#profile canvas").bounding_box()["width"] < 360
    for view in ("Bond", "Curves", "Portfolio"):
        bench.button(view, "nav").click()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, view


def test_models_are_side_by_side_and_methods_wait_to_be_asked(bench, client):
    delayed = changed(model={"call_delay": 1.1, "stock_drop": 0.5})
    bench.open(delayed)
    rows = bench.page.locator("#comparison tbody tr")
    bench.page.get_by_label("Compare across").select_option("models")
    if bench.button("Compare").is_visible():  # a busy machine makes any bond look slow
        bench.button("Compare").click()
    expect(rows.first).to_contain_text(clean_price(client, delayed))
    other = changed(model={"name": "tsiveriotis_fernandes", "call_delay": 1.1})
    expect(rows.filter(has_text="Tsiveriotis")).to_contain_text(clean_price(client, other))

    def without_simulation(route):
        sent = route.request.post_data_json
        assert sent["methods"] == [{}, "tree", "monte_carlo"]
        route.continue_(post_data=json.dumps(sent | {"methods": [{}, "tree", "closed_form"]}))

    bench.page.route("**/v1/compare", without_simulation)
    bench.page.get_by_label("Compare across").select_option("methods")
    expect(rows).to_have_count(0)
    bench.button("Compare").click()
    expect(rows).to_contain_text(["PDE", "Tree", "Closed form"])
    expect(rows.last.locator(".message.error").first).to_be_visible()
    expect(bench.page.locator("#comparison")).to_contain_text("The methods agree")


def test_boundaries_with_a_short_rate_are_shown_over_time_and_against_the_rate(bench):
    """The rows are made up here, since the real ones take seconds."""
    rows = [
        {
            "date": date,
            "moment": "after",
            "short_rate": rate,
            "conversion": None,
            "call": level + 100 * rate,
            "put": None,
        }
        for date, level in (("2028-01-03", 70), ("2029-01-03", 80))
        for rate in (0.02, 0.04, 0.06)
    ]

    def answer(route):
        if route.request.post_data_json.get("boundaries"):
            return route.fulfill(json={"boundaries": rows, "warnings": []})
        return route.continue_()

    bench.page.route("**/v1/scenarios", answer)
    bench.open()
    figures = bench.page.locator("#boundaries .legend b")
    expect(figures).to_have_text(["2028-01-03", "4.00%", "74.00"])
    bench.page.get_by_label("Show boundaries").select_option(label="By rate, on 2029-01-03")
    bench.page.locator("#boundaries line-chart").press("End")
    expect(figures).to_have_text(["6.00%", "86.00"])


def test_a_note_is_quiet_and_comes_after_the_warnings(bench):
    bench.open(changed(bond={"calendar": "NYSE"}, market={"yield_curve": 0.25, "credit": {"spread": 0.04}}))
    expect(bench.page.locator("#figures .message")).to_have_class(["message warning", "message note", "message note"])
    expect(bench.message("bond.calendar")).to_have_class("message note")
    expect(bench.page.locator("#request [data-level]")).to_have_count(1)
    expect(bench.page.locator("#comparison .message.note", has_text="calls can raise the price")).to_have_count(1)
