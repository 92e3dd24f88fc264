import shutil
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from tests.support import Published, forecasts, noisy, raised, saved, table, week

pytestmark = pytest.mark.slow
MARKUP, FORMULA = "</script><img src=x onerror=alert(1)>[red]\x1b[2J", "=1+1"
SALES = table(noisy() | {MARKUP: [50] * 39 + [400], FORMULA: [70] * 40})
FLAGS = "sales.parquet", "--preset", "fast", "--horizon", 4, "--partner", "<b>maker=maker.parquet"


@pytest.fixture
def run(cpfr):
    saved(SALES, "sales.parquet")
    saved(table({FORMULA: [70] * 20 + [200]}, 20, issued=week(0)), "maker.parquet")
    cpfr("run", *FLAGS)
    return Published()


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
