import os
import shutil
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from playwright.sync_api import sync_playwright

from tests.support import Published, forecasts, noisy, raised, saved, table, week

MARKUP, FORMULA = "</script><img src=x onerror=alert(1)>[red]\x1b[2J", "=1+1"
SALES = table(noisy() | {MARKUP: [50] * 39 + [400], FORMULA: [70] * 40})
FLAGS = "sales.parquet", "--preset", "fast", "--horizon", 4, "--partner", "<b>maker=maker.parquet"


@pytest.fixture
def run(cpfr):
    saved(SALES, "sales.parquet")
    saved(table({FORMULA: [70] * 20 + [200]}, 20, issued=week(0)), "maker.parquet")
    cpfr("run", *FLAGS)
    return Published()


@pytest.fixture
def page():
    """A page that must end with no console error, dialog or network request."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("needs chromium on the PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    faults = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("request", lambda r: r.url.endswith("report.html") or faults.append(r.url))
        yield page
    assert not faults


@pytest.mark.slow
def test_the_report_filters_and_draws_a_series(run, page):
    page.goto((run.folder / "report.html").absolute().as_uri())
    assert MARKUP in page.locator("#list .item").first.text_content()
    page.select_option("#kind", "partner_gap")
    assert page.locator("#list .item b").all_text_contents() == [f"SKU {FORMULA} · store 1"]
    assert "<b>maker" in page.locator("#chart .legendtext").all_text_contents()
    page.select_option("#kind", "")
    page.select_option("#status", "")
    page.fill("#search", "a3")
    page.click("#list .item")
    assert page.text_content("#series-title") == "SKU A3 · store 1"
    assert page.locator("#chart .scatterlayer path.js-line").first.bounding_box()["width"] > 200
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 375")


@pytest.mark.slow
def test_the_backtest_has_a_page(run, cpfr, page):
    cpfr("backtest", *FLAGS, "--origins", 1)
    page.goto(Path("cpfr-out/backtest/report.html").absolute().as_uri())
    assert "consensus" in page.text_content("#scores")
    assert page.locator("#chart .scatterlayer .trace").count() == 4


def test_from_exception_to_workbook_to_override_to_the_next_run(run, cpfr):
    book = openpyxl.load_workbook(run.folder / "exceptions.xlsx")
    header, *rows = list(book.active.rows)[1:]
    rows = [{name.value: cell for name, cell in zip(header, row, strict=True)} for row in rows]
    gap, miss = (
        next(r for r in rows if r["kind"].value == k) for k in ("partner_gap", "forecast_miss")
    )
    assert (gap["sku"].value, gap["sku"].data_type) == (FORMULA, "s")
    gap["units"].value, gap["reason"].value, miss["action"].value = 150.5, "agreed", "accept"
    book.save("mine.xlsx")
    cpfr("run", *FLAGS, "--overrides", "mine.xlsx")
    after = Published()
    assert forecasts(after, FORMULA)[0] == 150.5
    assert raised(after, "partner_gap")["resolution"].to_list() == ["Overridden to 150.5: agreed"]
    assert raised(after, "forecast_miss")["resolution"].to_list() == ["Accepted"]
    assert after["rejected"].is_empty()


def test_an_untouched_workbook_changes_nothing(run, cpfr):
    before = run["consensus"]
    cpfr("run", *FLAGS, "--overrides", shutil.copy(run.folder / "exceptions.xlsx", "mine.xlsx"))
    assert Published()["consensus"].equals(before)
    assert Published()["rejected"].is_empty()


def test_explain_shows_any_series_as_plain_text(run, cpfr):
    stock = pl.DataFrame({"sku": [MARKUP], "store": "1", "on_hand": 5, "lead_time": 1})
    overrides = saved(table({MARKUP: [99]}, 41, reason="campaign"), "overrides.parquet")
    cpfr("run", *FLAGS, "--inventory", saved(stock, "stock.parquet"), "--overrides", overrides)
    out = cpfr("explain", "cpfr-out", "--sku", MARKUP, "--store", "1", "--plot", "chart.png").out
    assert "\x1b" not in out
    for part in ("[red]\\x1b[2J", "λ =", "theta", "campaign", "safety stock", "PACF", "ADF test"):
        assert part in out
    assert Path("chart.png").exists()
    assert "too even" in cpfr("explain", run.folder, "--sku", FORMULA).out
    assert "no sku" in cpfr("explain", "cpfr-out", "--sku", "nothing", code=2).err
