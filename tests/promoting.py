"""A simulated chain in which the SKU x sells 50 a week in three stores, and more on promotion."""

import numpy as np
import polars as pl

from tests.support import table, week

WEEKS = 110
DEALS = [5, 13, 19, 28, 36, 42, 48, 57, 63, 71, 80, 88, 95, 103]


def on(periods, length=WEEKS):
    return np.isin(np.arange(length), periods) * 1.0


def sales(mean, others=None, date=week, **columns):
    """x has that mean and those columns. Four other SKUs sell 30, and keep their first values."""
    random, parts = np.random.default_rng(0), []
    for sku in ["x", "r0", "r1", "r2", "r3"]:
        level = mean if sku == "x" else np.full(len(mean), 30.0) if others is None else others
        own = {n: [*x] if sku == "x" else [x[0]] * len(mean) for n, x in columns.items()}
        for store in "123":
            rows = table({(sku, store): random.poisson(level)}, date=date)
            parts.append(rows.with_columns(pl.Series(n, x) for n, x in own.items()))
    return pl.concat(parts)


def dealt(**columns):
    """x sells 150 in each of the DEALS."""
    return sales(50 + 100 * on(DEALS), promo=on(DEALS), **columns)


def plan(*steps, **columns):
    return pl.DataFrame({"sku": "x", "date": [week(WEEKS + step) for step in steps], **columns})


def per_store(result, column="forecast", name="consensus", sku="x"):
    rows = result[name].filter(sku=sku).group_by("date").agg(pl.mean(column))
    return rows.sort("date")[column].to_numpy()
