from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cpfr_batch.stages import publish
from tests.support import FAST, SALES, Published, saved, sunday, table, tables, week

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("saved_sales")]


def test_a_backfill_equals_each_days_run_skips_what_is_done_and_keeps_the_pointer(cpfr):
    cpfr("run", *FAST)
    dates = "--from", sunday(30), "--to", sunday(32), "--workers", 1
    cpfr("backfill", *FAST, *dates)
    assert_frame_equal(
        Published(as_of=sunday(31))["consensus"], tables(SALES, as_of=sunday(31))["consensus"]
    )
    assert Published().manifest["as_of"] == str(sunday(40))
    assert cpfr("backfill", *FAST, *dates).out.count("skipped") == 3
    assert "skipped" not in cpfr("backfill", *FAST, *dates, "--force").out


def test_a_backfill_of_some_skus_keeps_the_others_rows(cpfr):
    dates = "--from", sunday(30), "--to", sunday(30), "--batch-size", 20, "--workers", 1
    cpfr("backfill", *FAST, *dates, "--sku", "A2")
    assert not Path("cpfr-out/latest.json").exists()
    cpfr("backfill", *FAST, *dates)
    before = Published()["consensus"]
    doubled = SALES.with_columns(pl.col("units") * 2)
    saved(doubled, "sales.parquet")
    cpfr("backfill", *FAST, *dates, "--sku", "A2", "--force")
    new = tables(doubled, as_of=sunday(30))["consensus"].filter(sku="A2")
    expected = pl.concat([before.filter(pl.col("sku") != "A2"), new]).sort("sku", "store", "date")
    assert_frame_equal(Published()["consensus"], expected)


def test_dates_that_are_fitted_side_by_side_equal_runs_made_one_by_one(cpfr):
    sent = pl.concat(table({"A0": [130] * 4}, n, issued=week(n)) for n in range(26, 33))
    decided = table({"A1": [50]}, 33, issued=week(31))
    flags = *FAST, "--partner", f"m={saved(sent, 'm.parquet')}", "--batch-size", 30
    flags += "--overrides", saved(decided, "o.parquet")
    cpfr("backfill", *flags, "--from", sunday(30), "--to", sunday(32), "--workers", 2)
    for number in (30, 31, 32):
        cpfr("run", *flags, "--as-of", sunday(number), "--out", "single", "--workers", 1)
    filled, single = Published(), Published("single")
    for file in single.folder.glob("*.parquet"):
        assert_frame_equal(filled[file.stem], single[file.stem], check_exact=True)
    for key in ("warnings", "corrections", "inputs", "counts"):
        assert filled.manifest[key] == single.manifest[key]


def test_sales_that_workers_read_in_parts_give_the_same_run(cpfr, monkeypatch):
    Path("weeks").mkdir()
    rows = SALES.sort("date").with_columns(pl.when(pl.int_range(pl.len()) != 1700).then("units"))
    rows.head(100).write_csv("weeks/0.csv")
    rows.slice(100).write_parquet("weeks/1.parquet", row_group_size=200)
    cpfr("run", "weeks", *FAST[1:], "--out", "whole", "--workers", 1)
    monkeypatch.setattr("cpfr_batch.reading.formats.table.PART_ROWS", 500)
    monkeypatch.setattr(publish, "SPREAD_FROM", 2)
    cpfr("run", "weeks", *FAST[1:], "--workers", 2, "--batch-size", 20)
    for name in ("consensus", "history", "rejected"):
        assert_frame_equal(Published()[name], Published("whole")[name], rel_tol=1e-9)
    assert Published()["rejected"]["row"].to_list() == [1601]
