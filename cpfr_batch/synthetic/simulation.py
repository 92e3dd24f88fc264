"""A simulated grocery chain, with seasons, promotions, slow movers, launches and stock-outs."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats

FIRST_WEEK = dt.date(2022, 6, 13)
WEEKS, HORIZON = 156, 8
# By product: weekly units in a typical store, price, peak week of the year, and seasonal strength.
PRODUCTS = {
    "orange-juice": (90, 2.8, 3, 0.1),
    "ice-cream": (45, 4.5, 29, 0.7),
    "tomato-soup": (40, 1.4, 2, 0.5),
    "butter-biscuits": (60, 1.9, 50, 0.25),
    "ground-coffee": (35, 6.2, 48, 0.1),
    "sparkling-water": (120, 0.8, 30, 0.35),
    "olive-oil": (12, 8.9, 20, 0.05),
    "sun-cream": (4, 9.5, 28, 1.2),
    "saffron": (0.6, 7.4, 51, 0.3),
    "shoe-polish": (0.3, 3.6, 44, 0.1),
}
CATEGORIES = {
    "drinks": ("orange-juice", "ground-coffee", "sparkling-water"),
    "treats": ("ice-cream", "butter-biscuits"),
    "pantry": ("tomato-soup", "olive-oil", "saffron"),
    "household": ("sun-cream", "shoe-polish"),
}
REGIONS = "north", "south", "coast"
# Each pack size's factors on the product's units and on its price.
SIZES = {"small": (0.6, 0.65), "regular": (1.0, 1.0), "family": (0.4, 1.8)}


@dataclass(frozen=True)
class Simulation:
    """A simulated chain's true demand, from which its input tables are made.

    Every array has shape (series, week), and covers the history and then the horizon.

    Attributes:
        series: The `sku` and `store` of each series.
        expected: Mean demand.
        units: Units sold: a random draw around `expected`, cut to a quarter in a stock-out.
        promo: 1 in a week with a promotion, else 0.
        listed: Whether the series has been launched. Other weeks have no rows in the tables.
    """

    series: pl.DataFrame
    expected: Floats
    units: Floats
    price: Floats
    promo: Floats
    in_stock: Bools
    listed: Bools

    def table(self, weeks: slice, **columns: Floats | Bools) -> pl.DataFrame:
        """Build a table of the listed series in some weeks, from (series, week) arrays."""
        series, week = np.nonzero(self.listed[:, weeks])
        week += weeks.start or 0
        values = {name: column[series, week] for name, column in columns.items()}
        return self.series[series].with_columns(date=np.datetime64(FIRST_WEEK) + 7 * week, **values)

    def sales(self) -> pl.DataFrame:
        """Return the sales history, with its drivers."""
        return self.table(
            slice(WEEKS),
            units=self.units,
            price=self.price,
            promo=self.promo,
            in_stock=self.in_stock,
        )

    def plan(self) -> pl.DataFrame:
        """Return the prices and promotions of the horizon."""
        return self.table(slice(WEEKS, None), price=self.price, promo=self.promo)

    def products(self) -> pl.DataFrame:
        """Return each SKU's name, product line and category."""
        skus = self.series["sku"].unique(maintain_order=True)
        lines = skus.str.replace(r"-\w+$", "")
        category = {line: name for name, members in CATEGORIES.items() for line in members}
        return skus.to_frame().with_columns(
            name=skus.str.replace_all("-", " ").str.to_titlecase(),
            line=lines,
            category=lines.replace_strict(category),
        )

    def stores(self) -> pl.DataFrame:
        """Return each store's name and region."""
        stores = self.series["store"].unique(maintain_order=True)
        regions = np.resize(REGIONS, len(stores))
        return stores.to_frame().with_columns(name="Shop " + stores, region=regions)

    def inventory(self) -> pl.DataFrame:
        """Return an inventory table in which each series has 1.5 to 3.5 weeks of stock."""
        usual = self.expected[:, WEEKS - 8 : WEEKS].mean(axis=1)
        return self.series.with_columns(
            on_hand=(usual * np.random.default_rng(0).uniform(1.5, 3.5, len(usual))).round(),
            lead_time=2,
            case_pack=np.where(usual > 10, 12, 1),
            service_level=0.95,
        )

    def partner(self, bias: float, noise: float, seed: int, issues: int = 20) -> pl.DataFrame:
        """Return a partner's forecasts, issued weekly: expected demand with lognormal errors.

        Args:
            bias: The factor by which all its forecasts are off.
            noise: The standard deviation of the log error that a series and week keep in every
                issue. Each issue adds a fresh error a third of that size.
            issues: How many issues precede the latest, which is made just after the history ends.
        """
        random = np.random.default_rng(seed)
        lasting_error = bias * random.lognormal(0, noise, self.expected.shape)
        tables = []
        for week in range(WEEKS - issues, WEEKS + 1):
            units = (
                self.expected * lasting_error * random.lognormal(0, noise / 3, lasting_error.shape)
            )
            rows = self.table(slice(week, week + HORIZON), units=units.round(1))
            tables.append(rows.with_columns(issued=FIRST_WEEK + dt.timedelta(weeks=week)))
        return pl.concat(tables)


def simulate(stores: int = 12, seed: int = 0) -> Simulation:
    """Simulate three years of weekly sales of thirty SKUs in each of `stores` stores."""
    random = np.random.default_rng(seed)
    skus = [f"{product}-{size}" for product in PRODUCTS for size in SIZES]
    level, price, peak, strength = np.repeat([*PRODUCTS.values()], len(SIZES), axis=0).T[..., None]
    size_units, size_price = np.tile([*SIZES.values()], (len(PRODUCTS), 1)).T[..., None]
    week = np.arange(WEEKS + HORIZON)
    week_of_year = (week + FIRST_WEEK.isocalendar().week) % 52.18
    season = strength * np.cos(2 * np.pi * (week_of_year - peak) / 52.18)
    christmas = 0.5 * (peak > 45) * np.exp(-((week_of_year - 51) ** 2) / 2)
    promo = (random.random((len(skus), len(week))) < 0.1) & (level > 10)
    price_factor = 1 - promo * random.choice([0.15, 0.25, 0.33], promo.shape)
    drift = random.normal(0, 0.015, promo.shape).cumsum(axis=1)
    by_sku = (
        level * size_units * np.exp(season + christmas + drift + 0.2 * promo) * price_factor**-2.0
    )

    def in_stores(values: Floats) -> Floats:
        return np.repeat(values, stores, axis=0)

    count = len(skus) * stores
    store_size = np.tile(random.lognormal(0, 0.45, stores), len(skus))[:, None]
    local_drift = random.normal(0, 0.015, (count, len(week))).cumsum(axis=1)
    expected = (
        in_stores(by_sku) * store_size * random.lognormal(0, 0.2, (count, 1)) * np.exp(local_drift)
    )
    lifecycle_draw = random.random((count, 1))
    # Some series are launched late, a few only in the plan, and some are delisted.
    launch = np.where(lifecycle_draw < 0.08, random.integers(WEEKS - 40, WEEKS + 1, (count, 1)), 0)
    expected *= np.where(
        lifecycle_draw > 0.98, week < random.integers(WEEKS - 12, WEEKS - 3, (count, 1)), 1
    )
    in_stock = random.random(expected.shape) > 0.015
    units = random.poisson(expected * random.gamma(40, 1 / 40, expected.shape))
    series = pl.DataFrame(
        {
            "sku": np.repeat(skus, stores),
            "store": np.tile([f"S{number + 1:02d}" for number in range(stores)], len(skus)),
        }
    )
    return Simulation(
        series=series,
        expected=expected,
        units=np.where(in_stock, units, units // 4).astype(float),
        price=in_stores((price * size_price * price_factor).round(2)),
        promo=in_stores(promo.astype(float)),
        in_stock=in_stock,
        listed=week >= launch,
    )
