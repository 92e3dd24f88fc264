"""The sums of the forecasts by attributes, and their bands."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cpfr_batch import InputError
from tests.brands import (
    NOW,
    PRODUCTS,
    STORES,
    rows,
    sales,
    split_night,
    split_nightly,
    with_rows,
)
from tests.chains import SEED
from tests.support import Published, saved, sunday, table

pytestmark = pytest.mark.slow
LEVELS = ["brand,region", "region,sku", "store"]
DECIDED = rows(
    {"brand": "Fizz", "date": 1, "units": 1234}, {"region": "South", "date": 2, "percent": 30}
)


def assert_adds_up(run):
    consensus = run["consensus"].join(PRODUCTS, "sku").join(STORES, "store")
    for level in [*LEVELS, "total"]:
        key = [*level.replace("total", "horizon").split(","), "date"]
        sums = consensus.group_by(key).agg(pl.sum("forecast"), series=pl.len().cast(pl.Int64))
        published = run["levels"].filter(level=level)
        assert_frame_equal(published.select(sums.columns), sums.sort(key), rel_tol=1e-12)
        assert (
            published.select(
                (pl.col("p10") < pl.col("forecast")) & (pl.col("forecast") < pl.col("p90"))
            )
            .to_series()
            .all()
        )


def test_every_level_adds_up_after_overrides():
    result = split_night(levels=LEVELS, overrides=DECIDED, quantiles=[0.99])
    assert_adds_up(result)
    assert result["levels"].columns == [
        *("as_of", "level", "brand", "region", "sku", "store", "date", "horizon", "forecast"),
        *("p10", "p50", "p90", "p99", "series"),
    ]


def test_levels_still_add_up_after_one_sku_is_run_again(cpfr):
    flags = [f"--level={level}" for level in LEVELS]
    split_nightly(cpfr, 0, *flags, overrides=DECIDED)
    saved(sales(K1=150), "sales.parquet")
    flags += ["--products=products.csv", "--stores=stores.csv", "--horizon=4", "--batch-size=4"]
    dates = f"--from={sunday(NOW)}", f"--to={sunday(NOW)}"
    cpfr(
        "backfill",
        "sales.parquet",
        *flags,
        *dates,
        "--sku=K1",
        "--force",
        "--preset=fast",
        "--workers=1",
    )
    assert Published()["consensus"].filter(sku="K1", horizon=1)["forecast"].min() > 130
    assert Published()["scoped_decisions"].height == 2
    assert_adds_up(Published())


def test_an_unknown_level_is_refused_with_the_nearest():
    with pytest.raises(InputError, match='Did you mean "region"'):
        split_night(levels=["brand,regoin"])


@pytest.mark.parametrize("together", [0.0, 0.03, 0.15])
def test_a_backtest_finds_the_totals_band_right_however_series_err_together(cpfr, together):
    random = np.random.default_rng(SEED)
    shocks = random.lognormal(0, together, (10, 1, 130))
    units = random.poisson(50 * shocks, (10, 12, 130))
    saved(table({(f"K{k}", f"S{s}"): units[k, s] for k, s in np.ndindex(10, 12)}), "sales.parquet")
    flags = "--level=sku", "--level=store", "--origins=6", "--preset=fast", "--workers=1"
    assert "The sums of each level" in cpfr("backtest", "sales.parquet", *flags).out
    scores = pl.read_parquet("cpfr-out/backtest/level_scores.parquet").filter(
        pl.col("horizon").is_null()
    )
    assert scores["level", "rows"].rows() == [("sku", 480), ("store", 576), ("total", 48)]
    assert scores["coverage"][:2].is_between(0.7, 0.93).all()


def test_results_depend_on_neither_batches_nor_workers_when_scopes_cross_them(cpfr):
    new = {"sku": "K9", "brand": "Oat", "replaces": "K0", "starts": 2}
    given = {
        "products": with_rows(PRODUCTS, new, {"sku": "A1", "brand": "Fizz", "starts": 1}),
        "overrides": DECIDED,
        "maker": rows(
            *({"region": "North", "issued": i, "date": i + 1, "units": 700} for i in range(-9, 1))
        ),
    }
    flags = [f"--level={level}" for level in LEVELS]
    split_nightly(cpfr, 0, *flags, "--batch-size=99", **given)
    Path("cpfr-out").rename("whole")
    split_nightly(cpfr, 0, *flags, "--workers=2", **given)
    for file in Published().folder.glob("*.parquet"):
        assert_frame_equal(Published()[file.stem], Published("whole")[file.stem], rel_tol=1e-9)
