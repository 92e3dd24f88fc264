from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.support import FAST, SALES, Published, saved, sunday, tables

pytestmark = pytest.mark.usefixtures("saved_sales")


def test_a_backfill_equals_each_days_run_skips_what_is_done_and_keeps_the_pointer(cpfr):
    cpfr("run", *FAST)
    dates = "--from", sunday(30), "--to", sunday(32)
    cpfr("backfill", *FAST, *dates)
    assert_frame_equal(
        Published(as_of=sunday(31))["consensus"], tables(SALES, as_of=sunday(31))["consensus"]
    )
    assert Published().manifest["as_of"] == str(sunday(40))
    assert cpfr("backfill", *FAST, *dates).out.count("skipped") == 3
    assert "skipped" not in cpfr("backfill", *FAST, *dates, "--force").out


def test_a_backfill_of_some_skus_keeps_the_others_rows(cpfr):
    dates = "--from", sunday(30), "--to", sunday(30), "--batch-size", 20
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
