import csv
import re
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

from cpfr_batch.publishing.page import run_page
from cpfr_batch.publishing.page.lines import compact_lists
from cpfr_batch.publishing.page.pages import render_page
from tests.publishing.page.planner import (
    FLAGS,
    FORMULA,
    MARKUP,
    SOLD,
    address,
    data_of,
    decide,
    downloaded,
    follow,
    numbers_in,
    open_scope,
    scope_of,
    totals,
)
from tests.support import Published, day, saved, sunday, table, week

pytestmark = pytest.mark.xdist_group("pages")


@pytest.mark.slow
def test_a_morning_from_a_topic_to_the_next_run(run, page, cpfr):
    page.goto(address(run))
    page.select_option("#kind", "partner_gap")
    page.click("#list .item")
    page.locator(".split.chosen").wait_for()
    assert page.text_content("#detail h2") == MARKUP
    assert "<b>shop 840" in page.text_content("#detail dl")
    decide(page, "Take <b>shop's number", FORMULA)
    assert "With your decisions" in page.text_content(".legend")
    follow(page, "Hill", f"{MARKUP} · Hill")
    decide(page, "Set the units", MARKUP, 400, step=1)
    follow(page, "@Fizz", "@Fizz")
    decide(page, "Change by a percentage", "-weather", -10, step=2)
    page.reload()
    foreseen = numbers_in(page, "With your decisions")
    file = downloaded(page)
    with open(file, encoding="utf-8-sig") as text:
        rows = [*csv.DictReader(text)]
    assert [row["reason"] for row in rows] == [f"'{FORMULA}", MARKUP, "'-weather"]
    assert (rows[1]["sku"], rows[2]["brand"]) == (f"'{FORMULA}", "'@Fizz")

    cpfr("run", *FLAGS, "--overrides", file)
    after = Published()
    assert after["rejected"].is_empty()
    promoted = after["consensus"].filter(sku=FORMULA, date=week(61))["forecast"]
    assert promoted.to_list() == pytest.approx([220, 400, 220], abs=0.01)
    assert totals(after, "A3", FORMULA) == pytest.approx(foreseen, abs=0.6)
    assert after["topics"].filter(kind="partner_gap")["status"].to_list() == ["resolved"]
    sheet = openpyxl.load_workbook(after.folder / "exceptions.xlsx")["Overrides"]
    kinds = {cell.value: cell.data_type for row in sheet.rows for cell in row}
    assert [kinds[text] for text in (FORMULA, MARKUP, "-weather", "@Fizz")] == ["s"] * 4
    page.goto(address(after))
    page.reload()
    page.select_option("#status", "resolved")
    assert page.locator("#list .item b").all_text_contents() == [MARKUP]

    follow(page, re.compile("^Your decisions"), "Overrides that stand")
    page.locator("tr", has_text="-weather").get_by_role("button", name="Withdraw").click()
    cpfr("run", *FLAGS, "--overrides", downloaded(page))
    assert totals(Published(), "A3") == pytest.approx(totals(run, "A3"))


@pytest.mark.slow
def test_the_effect_of_scopes_that_overlap_in_part_is_that_of_the_run(run, page, cpfr):
    page.goto(address(run, "browse"))
    follow(page, "Brand Own", "Brand Own")
    decide(page, "Set the units", "brand", 2000)
    follow(page, "All products", "All products")
    page.get_by_role("button", name="Store", exact=True).click()
    follow(page, "Hill", "Hill")
    decide(page, "Change by a percentage", "store", 50)
    follow(page, "All products", "All products")
    page.get_by_role("button", name="Store", exact=True).click()
    follow(page, "Quay", "Quay")
    foreseen = numbers_in(page, "With your decisions")[0]
    cpfr("run", *FLAGS, "--overrides", downloaded(page))
    quay = Published()["consensus"].filter(store="1", horizon=1)["forecast"].sum()
    assert foreseen == pytest.approx(quay, abs=0.6)


@pytest.mark.slow
def test_a_later_decision_replaces_one_that_it_would_contradict(run, page, cpfr):
    page.goto(address(run, "topics/" + run["topics"].filter(kind="partner_gap")["id"].item()))
    decide(page, "Set the units", "first", 500)
    follow(page, f"Browse {MARKUP}", "Go down by")
    decide(page, "Set the units", "second", 600, step=1)
    follow(page, "Topics", re.compile("open topic"))
    page.select_option("#kind", "partner_gap")
    page.click("#list .item")
    page.locator(".split.chosen").wait_for()
    decide(page, "Accept as it is", "seen")
    cpfr("run", *FLAGS, "--overrides", downloaded(page))
    assert totals(Published(), FORMULA)[1] == pytest.approx(600)
    page.get_by_role("button", name="Undo").first.click()
    assert page.locator("#view section").first.locator("tbody tr").count() == 1


@pytest.mark.slow
def test_it_works_by_keyboard_on_a_narrow_screen(run, page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(address(run))

    def tab_to(selector):
        for _ in range(30):
            page.keyboard.press("Tab")
            if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"{selector} cannot be reached")

    assert "No order was made for 12 series" in page.text_content("#notices")
    tab_to(".item")
    page.keyboard.press("Enter")
    page.locator("#detail canvas").first.wait_for()
    tab_to("[name=reason]")
    page.keyboard.type("fine\n")
    assert page.evaluate("document.activeElement.textContent").startswith("Saved Accepted: fine")
    for view in "topics/none", "decisions", "health", "browse":
        page.goto(address(run, view))
        page.wait_for_timeout(50)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_role("button", name="Product at a centre").click()
    follow(page, "W · Centre DC", "Order plan")
    planned = run["order_plan"].filter(store="DC")["projected_stock"].to_list()
    assert numbers_in(page, "Projected stock") == pytest.approx(planned, abs=0.6)


@pytest.mark.slow
def test_the_backtest_has_a_page(run, cpfr, page):
    cpfr("backtest", *FLAGS[:-2], "--origins", 1)
    page.goto(Path("cpfr-out/backtest/report.html").absolute().as_uri())
    assert "consensus" in page.locator("section", has_text="RMSPE").text_content()
    assert page.locator("canvas").bounding_box()["width"] > 500


def test_a_groups_lines_are_the_sums_of_the_runs_tables(run):
    data, skus = data_of(run), ("A3", FORMULA)
    fizz, level = scope_of(data, brand="@Fizz"), run["levels"].filter(brand="@Fizz")
    for name in "forecast", "p10", "p90":
        assert fizz[name] == pytest.approx(level[name].to_list(), abs=0.06)
    assert fizz["sold"] == [
        sum(v[n] for key, v in SOLD.items() if key[0] in skus) for n in range(60)
    ]
    before = totals(Published(as_of=sunday(59)), *skus)[1:]
    assert fizz["last_run"] == pytest.approx([*before, None], abs=0.06)
    assert fizz["partner <b>shop"][1] == pytest.approx(840 + totals(run, "A3")[1], abs=0.06)
    assert scope_of(data, sku="A0", store="1")["cleanings"][0][:3] == [50, "units", 900]
    assert scope_of(data, sku="A0")["cleaned"] == [50]


@pytest.mark.slow
def test_daily_sales_have_their_shut_days_and_a_year_before(cpfr):
    sales = table({"A": [20] * 400}, date=day).with_columns(open=pl.col("date") != day(390))
    saved(
        pl.DataFrame({"sku": "A", "store": "1", "date": [day(401)], "open": False}), "plan.parquet"
    )
    cpfr("run", saved(sales, "sales.parquet"), *FLAGS[1:5], "--plan", "plan.parquet")
    series = scope_of(data_of(Published()), sku="A", store="1")
    assert (series["shut"], series["sold"][400 - 364]) == ([390, 401], 20)


@pytest.mark.slow
def test_a_page_with_little_room_keeps_a_way_down_from_each_group(cpfr, monkeypatch):
    limit = len(render_page("report", {})) + 20_000
    monkeypatch.setattr(run_page, "MAX_BYTES", limit)
    sold = {(f"K{k}", f"S{s}"): [1 + k * k] * 12 for k in range(60) for s in range(4)}
    brands = pl.DataFrame({"sku": [f"K{k}" for k in range(60)], "brand": sorted("abc" * 20)})
    cpfr(
        "run",
        saved(table(sold), "sales.parquet"),
        *FLAGS[1:7],
        "--products",
        saved(brands, "p.parquet"),
    )
    data = data_of(Published())
    series = [scope for scope in data["scopes"] if scope["level"] == "each series"]
    assert (Published().folder / "report.html").stat().st_size <= limit
    assert len(series) < 100
    assert {scope["common"]["brand"] for scope in series} == {*"abc"}
    assert data["scopes"][0]["sold"][0] == sum(values[0] for values in sold.values())


@pytest.mark.slow
def test_back_and_a_reload_keep_the_search_the_level_and_the_way_down(run, page):
    def listed():
        return page.locator("#below tbody a").all_text_contents()

    page.goto(address(run, "browse"))
    page.get_by_label("Find").fill("y")
    assert listed()[0] == "Y"
    page.get_by_role("button", name="Store", exact=True).click()
    assert listed() == ["Quay"]
    follow(page, "Quay", "Quay")
    follow(page, "V", "V · Quay")
    page.reload()
    assert page.locator(".crumbs a").all_text_contents() == ["All products", "Quay"]
    page.go_back()
    page.go_back()
    page.get_by_role("heading", name="All products").wait_for()
    assert (page.get_by_label("Find").input_value(), listed()) == ("y", ["Quay"])


def test_the_pages_numbers_round_as_the_true_ones_do():
    values = np.random.default_rng(0).uniform(10, 20_000, 5000)
    assert np.array_equal(np.floor(np.array(compact_lists(values)) + 0.5), np.round(values))


@pytest.mark.slow
def test_a_scope_says_what_its_forecast_is_made_of_and_what_moved(run, page, cpfr):
    saved(pl.DataFrame({"sku": "A3", "date": [week(61)], "percent": 200}), "more.parquet")
    cpfr("run", *FLAGS, "--overrides", "more.parquet")
    now, then = (
        published["components"].filter(pl.col("sku").is_in(["A3", FORMULA]))
        for published in (run, Published(as_of=sunday(59)))
    )
    open_scope(page, run, brand="@Fizz")
    for name in "baseline", "partners", "decisions":
        sums = now.group_by("date").agg(pl.sum(name)).sort("date")[name].to_list()
        row = page.locator("table", has_text="Component")
        assert numbers_in(row, name) == pytest.approx(sums, abs=0.6)
    moved = now["decisions"].sum() - then["decisions"].sum()
    assert f"both forecast: decisions +{moved:,.0f}" in page.text_content(".moved")


@pytest.mark.slow
def test_a_table_sorts_and_downloads_all_its_rows_with_their_codes(cpfr, page):
    sold = {f"={k:02}": [1000 + 10 * k] * 12 for k in range(40)}
    cpfr("run", saved(table(sold), "sales.parquet"), *FLAGS[1:5])
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(address(Published(), "browse"))
    for _ in range(2):
        page.get_by_role("button", name="Next 4 weeks").click()
    page.reload()
    names = page.locator("#below tbody a").all_text_contents()
    assert (len(names), names[0]) == (25, "Product =00")
    with page.expect_download() as download:
        page.locator("#below").get_by_role("button", name="CSV").click()
    rows = pl.read_csv(download.value.path())
    assert rows["sku"].to_list() == [f"'{sku}" for sku in sold]
    assert rows["Next 4 weeks"].to_list() == pytest.approx([4 * v[0] for v in sold.values()])
    assert page.locator(".cue").first.is_visible()
    page.set_viewport_size({"width": 1400, "height": 700})
    page.locator(".cue").first.wait_for(state="hidden")


@pytest.mark.slow
def test_todays_orders_say_what_limited_them_and_lead_to_their_plans(cpfr, page):
    stock = {
        "sku": [*"AB"],
        "store": "1",
        "on_hand": [0, 900],
        "lead_time": 1,
        "max_stock": [60, None],
    }
    saved(pl.DataFrame(stock | {"expires": [None, week(21)]}), "stock.parquet")
    sales = saved(table({"A": [100] * 20, "B": [100] * 20}), "sales.parquet")
    cpfr("run", sales, *FLAGS[1:3], "--inventory", "stock.parquet")
    run = Published()
    page.goto(address(run, "orders"))
    line = run["order_lines"].filter(sku="A").row(0, named=True)
    cells = page.locator("tbody tr").first.locator("td").all_text_contents()
    assert cells == ["Product A", "60", f"{line['wanted']:.0f}", "Room on the shelf", str(week(21))]
    open_scope(page, run, sku="B", store="1")
    wasted = run["waste"].filter(sku="B")["units"].sum()
    assert sum(units or 0 for units in numbers_in(page, "Waste")) == pytest.approx(wasted, abs=1)
    assert wasted > 500
