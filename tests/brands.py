"""A simulated chain with brands and regions. Unless given, demand is 100 a week in each series."""

import datetime as dt
from pathlib import Path

import numpy as np
import polars as pl

from tests.chains import SEED, Night
from tests.support import Published, sunday, table, week

PRODUCTS = pl.DataFrame({"sku": ["K0", "K1", "K2"], "brand": ["Fizz", "Fizz", "Oat"]})
STORES = pl.DataFrame(
    {"store": ["S0", "S1", "S2", "S3"], "region": ["North", "North", "South", "South"]}
)
NOW = 60


def sales(periods=NOW, **means):
    random = np.random.default_rng(SEED)
    means = dict.fromkeys(PRODUCTS["sku"], 100) | means
    units = {
        (sku, store): random.poisson(np.broadcast_to(mean, 200))[:periods]
        for sku, mean in means.items()
        for store in STORES["store"]
    }
    return table(units)


def rows(*given):
    """Dates are given as weeks after the run's first."""
    dated = ("date", "until", "starts", "issued")
    return pl.DataFrame(
        [
            {k: week(NOW + v) if k in dated and v is not None else v for k, v in r.items()}
            for r in given
        ],
        infer_schema_length=None,
    )


def with_rows(listing, *given):
    """Further rows, which replace those of their codes."""
    new, key = rows(*given), listing.columns[0]
    return pl.concat([listing.join(new, key, "anti"), new], how="diagonal")


def night(sold=None, horizon=4, **settings):
    defaults = {"products": PRODUCTS, "stores": STORES, "preset": "fast"}
    return Night(sales() if sold is None else sold, horizon, **defaults | settings)


def split_night(*given, **settings):
    """In batches of one SKU, so that scopes and loans cross them. It costs twice as much."""
    return night(*given, batch_size=4, **settings)


def at(result, step=0, **where):
    """The consensus in one period, with its attributes."""
    found = result["consensus"].join(PRODUCTS, "sku", "left").join(STORES, "store", "left")
    return found.filter(date=week(NOW + step), **where)


def says(later=0, units=100, steps=range(4), skus=("K0", "K1", "K2"), **odd):
    """A partner's file for every store. `odd` has other units for a SKU, by week."""
    return rows(
        *(
            {
                "sku": sku,
                "store": store,
                "date": later + step,
                "units": float(odd.get(sku, {}).get(later + step, units)),
            }
            for sku in skus
            for store in STORES["store"]
            for step in steps
        )
    )


def nightly(cpfr, later=0, *flags, sold=None, config="", report=False, **tables):
    """A run into the same folder, that many weeks on."""
    for name, given in ({"products": PRODUCTS, "stores": STORES} | tables).items():
        if given is not None:
            given.write_csv(f"{name}.csv")
            flag = "--partner=maker" if name == "maker" else f"--{name}"
            flags = *flags, f"{flag}={name}.csv"
    (sales(NOW + 20) if sold is None else sold).write_parquet("sales.parquet")
    Path("cpfr.toml").write_text(f"report = {str(report).lower()}\n{config}")
    options = "--config=cpfr.toml", "--preset=fast", "--horizon=4", "--workers=1"
    as_of = sunday(NOW) + dt.timedelta(round(7 * later))
    cpfr("run", "sales.parquet", *options, "--as-of", as_of, *flags)
    return Published()


def split_nightly(cpfr, later=0, *flags, **given):
    """In the batches of a `split_night`."""
    return nightly(cpfr, later, "--batch-size=4", *flags, **given)
