import csv
import json

from playwright.sync_api import expect

from tests.app.workbench.bench import MARKUP, REQUEST, changed, clean_price
from tests.bonds import ROOT


def open_portfolio(bench):
    bench.open({})  # with no bond to price and plot
    bench.button("Portfolio").click()


def test_a_dropped_portfolio_is_priced_sorted_and_downloaded_and_its_ids_stay_text(bench, client):
    page = bench.page
    open_portfolio(bench)
    spots = {"middle": 54.3, MARKUP: 80, "broken": -1, "low": 20}
    rows = [{"id": name, "quantity": 10} | changed(market={"spot": spot}) for name, spot in spots.items()]
    bench.drop("Portfolio file", "book.json", json.dumps({"requests": rows}))
    expect(page.locator("#job-status")).to_have_text("Done: 4 of 4 rows, 1 failed")
    ids = page.locator("#results td:first-child")
    expect(ids).to_have_text(list(spots))
    expect(page.locator("#results tr", has_text="middle")).to_contain_text(clean_price(client, REQUEST))
    expect(page.locator("#results tr", has_text="broken")).to_contain_text("market.spot")
    expect(page.locator("#totals")).to_contain_text("30,000")
    bench.expect_no_markup()

    bench.button("Clean").press("Enter")
    expect(ids).to_have_text(["low", "middle", MARKUP, "broken"])
    page.keyboard.press("Enter")
    expect(ids).to_have_text([MARKUP, "middle", "low", "broken"])
    page.get_by_label("Failed only").check()
    expect(ids).to_have_text(["broken"])

    with page.expect_download() as download:
        bench.button("Download CSV").click()
    with open(download.value.path(), encoding="utf-8-sig") as file:
        assert [row["id"] for row in csv.DictReader(file)] == list(spots)


def test_a_file_that_is_refused_says_why_and_options_go_with_the_next(bench):
    page = bench.page
    open_portfolio(bench)
    bench.drop("Portfolio file", "notes.csv", "nothing here")
    bench.expect_state("job", "failed")
    page.get_by_label("Scenarios").fill('[{"name": "crash", "spot": -0.3}]')
    page.get_by_label("Portfolio file").set_input_files(ROOT / "examples" / "portfolio.csv")
    expect(page.locator("#job-status")).to_contain_text("Done")
    expect(bench.button("crash: gain")).to_be_visible()


def test_a_column_that_was_not_read_is_on_each_row_until_it_is_mapped(bench, client):
    page = bench.page
    open_portfolio(bench)
    book = (ROOT / "examples" / "portfolio.csv").read_text().replace("conversion_ratio", "<b>Wandlung</b>")
    bench.drop("Portfolio file", "book.csv", book)
    expect(page.locator("#results tr", has_text="were not read: '<b>Wandlung</b>'")).to_have_count(5)
    page.get_by_label("Columns").fill("<b>Wandlung</b>=conversion_ratio")
    bench.button("Send book.csv again").click()
    expect(page.locator("#results tr", has_text="Growth")).to_contain_text(
        clean_price(client, REQUEST | {"model": {"name": "desk"}})
    )
    expect(page.locator("#job .message")).to_have_count(0)


def test_the_example_bonds_take_the_options_too(bench):
    open_portfolio(bench)
    bench.page.get_by_label("Scenarios").fill('[{"name": "crash", "spto": -0.3}]')
    bench.button("Try the example bonds").click()
    expect(bench.page.locator("#job .message")).to_contain_text("spto")


def test_a_running_job_shows_its_progress_and_can_be_cancelled(bench):
    job = {"id": "held", "status": "running", "total": 500, "done": 120, "failed": 0, "workers": 1, "warnings": []}

    def answer(route):
        if route.request.method == "DELETE":
            job["status"] = "cancelled"
        page = {"results": [], "next": None if job["status"] == "cancelled" else 0}
        route.fulfill(json=page if "/results" in route.request.url else job)

    open_portfolio(bench)
    bench.page.route(lambda url: url.rstrip("?").endswith("/v1/jobs"), answer)
    bench.page.route(lambda url: "/v1/jobs/held" in url, answer)
    bench.drop("Portfolio file", "book.csv", "id")
    expect(bench.page.locator("#job-status")).to_have_text("Running: 120 of 500 rows")
    expect(bench.page.get_by_label("Rows priced")).to_have_js_property("position", 0.24)
    expect(bench.button("Download CSV")).to_be_disabled()
    bench.button("Cancel", "#job").click()
    expect(bench.page.locator("#job-status")).to_have_text("Cancelled: 120 of 500 rows")
    expect(bench.button("Download CSV")).to_be_enabled()


def test_a_row_shows_cheap_or_rich_and_opens_in_the_bond_tab_on_the_terms_that_it_was_priced_on(bench, client):
    page, model = bench.page, clean_price(client, REQUEST)
    client.post("/v1/bonds", json={"name": "Row to open", "bond": REQUEST["bond"]})
    open_portfolio(bench)
    held = REQUEST | {"id": "held", "quantity": 10, "clean_price": 109, "bond": {"name": "Row to open"}}
    bench.drop("Portfolio file", "book.json", json.dumps({"requests": [held]}))
    expect(page.locator("#results tbody tr")).to_contain_text(f"109.000{float(model) - 109:.3f} cheap")
    expect(page.locator("#totals")).to_contain_text("Value at modelValue at market")
    client.post("/v1/bonds", json={"name": "Row to open", "bond": REQUEST["bond"] | {"calls": []}})

    bench.button("held", "#results").click()
    expect(bench.figure("clean")).to_have_text(model)
    expect(page.locator("#example option:checked")).to_have_text("held")
    expect(page.get_by_label("Market price, clean points")).to_have_value("109")
    assert bench.request_shown() == REQUEST
