"""Nights of a small simulated chain, and their scores worked out from the published tables."""

import warnings
from pathlib import Path

import polars as pl
from polars import testing

import cpfr_batch
from tests.support import Published, noisy, saved, table, week

KEY = ["sku", "store", "date"]
SOLD = table(noisy(3, 40, stores=2))


def night(cpfr, weeks, *flags, sold=SOLD, config="", code=0, **tables):
    """Run on the first `weeks` of the sales, and return the consensus."""
    Path("cpfr.toml").write_text(f'report = false\nmodels.members = ["theta"]\n{config}')
    given = [f"--{name}={saved(rows, f'{name}.parquet')}" for name, rows in tables.items()]
    sales = saved(sold.filter(pl.col("date") < week(weeks)), "sales.parquet")
    cpfr(
        "run", sales, "--config=cpfr.toml", "--workers=1", "--horizon=3", *given, *flags, code=code
    )
    return Published()["consensus"] if not code else None


def card(folder="cpfr-out", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return cpfr_batch.scorecard(folder, **options)


def by_hand(published, sold, *by):
    rows = pl.concat(published).join(sold, KEY).rename({"horizon": "lag"})
    units, error = pl.col("units"), pl.col("forecast") - pl.col("units")
    return (
        rows.group_by(*by, "lag")
        .agg(
            sold=units.sum(),
            wape=error.abs().sum() / units.sum(),
            bias=error.sum() / units.sum(),
            statistical_wape=(pl.col("statistical") - units).abs().sum() / units.sum(),
            coverage=units.is_between("p10", "p90").mean(),
            scored=pl.len(),
            periods=pl.n_unique("date"),
            first=pl.min("date"),
            last=pl.max("date"),
        )
        .sort(*by, "lag", nulls_last=True)
    )


def assert_scores(found, expected):
    assert expected.height
    testing.assert_frame_equal(
        found.select(expected.columns), expected, check_dtypes=False, rel_tol=1e-5, abs_tol=1e-6
    )
