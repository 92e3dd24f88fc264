"""Simulated chains whose expected demand is known. SEED in the environment draws other noise."""

import datetime as dt
import os
import warnings

import numpy as np
import polars as pl

import cpfr_batch

SEED = int(os.environ.get("SEED", 0))
DATE = pl.col("date")


def weeks(count, first=dt.date(2021, 1, 4)):
    return [first + dt.timedelta(weeks=number) for number in range(count)]


def days(first, last):
    return pl.date_range(dt.date(*first), dt.date(*last), eager=True).to_list()


def months(count, year=2019):
    return [dt.date(year + number // 12, number % 12 + 1, 1) for number in range(count)]


def chain(dates, stores=3, steady=6, **means):
    """Poisson sales about each SKU's means, beside some steady SKUs."""
    means |= {f"steady{number}": 20.0 + 5 * number for number in range(steady)}
    random = np.random.default_rng(SEED)
    return pl.concat(
        pl.DataFrame({"sku": sku, "store": f"S{store}", "date": dates}).with_columns(
            units=random.poisson(np.broadcast_to(mean, len(dates))).astype(float)
        )
        for sku, mean in means.items()
        for store in range(stores)
    )


def changed(rows, where, **columns):
    """The rows with other values in some cells."""
    return rows.with_columns(
        pl.when(where).then(value).otherwise(name).alias(name) for name, value in columns.items()
    )


def cell(date, sku="x", store="S0"):
    return (pl.col("sku") == sku) & (pl.col("store") == store) & (date == DATE)


class Night:
    """One run from Python: its tables by name, and its warnings as one text."""

    def __init__(self, sales, horizon, **settings):
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always", UserWarning)
            self.tables = cpfr_batch.forecast_tables(sales, horizon, workers=1, **settings)
        self.warnings = " ".join(str(warning.message) for warning in seen)

    def __getitem__(self, name):
        return self.tables[name]

    def path(self, sku="x", column="forecast", **where):
        """A SKU's forecast in each period, averaged over its stores."""
        rows = self["consensus"].filter(sku=sku, **where).group_by("date")
        return rows.agg(pl.mean(column)).sort("date")[column].to_numpy()


def planned(rows, horizon, **settings):
    """A night whose plan is the last periods of the rows."""
    start = rows["date"].unique().sort()[-horizon]
    plan = rows.filter(start <= DATE).drop("units")
    return Night(rows.filter(start > DATE), horizon, plan=plan, **settings)


def foreseen(dates, means, horizon, stores=3, steady=6, **settings):
    """The forecast of the last of the means, from sales about the others."""
    sales = chain(dates[:-horizon], stores, steady, x=np.asarray(means)[:-horizon])
    return Night(sales, horizon, **settings).path()
