"""A run's points, which are its series and its centres, with their attributes and names."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.grid import SERIES, Tables

# Working columns. No attribute has a space in its name, so these cannot clash with one.
POINT, SIZE, NO_SALES = "its number", "its size", "has no sales"
# The attributes that may hold a code's display name, in order of preference.
NAME_COLUMNS = {
    "sku": "product_name name item_name sku_name description product_description title product",
    "store": "store_name name shop_name location_name store_description description",
}
NOT_ATTRIBUTES = "starts", "ends", "like", "replaces"
# Beside the run's levels, the page offers up to this many further attributes of each listing to
# browse by, each with up to this many values.
MAX_FURTHER, MAX_VALUES = 8, 500


@dataclass(frozen=True)
class Points:
    """A run's series and then its centres, numbered from 0.

    Attributes:
        rows: One for each point, with its number (POINT), codes and attributes. SIZE is its total
            forecast, or a centre's expected demand. NO_SALES is true for a centre.
        groupings: The columns of each level that lies between the total and a SKU.
        product_columns: The attributes that come from the products.
        names: For `sku` and `store`, a table of each code with its display `name`.
    """

    rows: pl.DataFrame
    groupings: list[list[str]]
    product_columns: list[str]
    names: dict[str, pl.DataFrame]

    @property
    def columns(self) -> list[str]:
        """The names of the code and attribute columns."""
        return [name for name in self.rows.columns if name not in (POINT, SIZE, NO_SALES)]

    def numbered(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        """Return the rows with the POINT of their series. Rows that match no point are dropped."""
        return rows.join(self.rows.lazy().select(*SERIES, POINT), SERIES)


def described_points(tables: Tables, levels: list[list[str]], *, has_orders: bool) -> Points:
    """Return a run's points, with the attributes that the page can group them by.

    Args:
        tables: The run's tables.
        levels: The columns of each of the run's levels.
        has_orders: Whether the run has an `orders` table, which is where the centres are found.
    """
    rows = (
        tables("consensus")
        .group_by(SERIES)
        .agg(pl.sum("forecast").round(6).alias(SIZE), pl.lit(False).alias(NO_SALES))
    )
    if has_orders:
        centres = tables("orders").join(tables("history").select(SERIES), SERIES, "anti")
        rows = pl.concat(
            [
                rows,
                centres.select(
                    *SERIES,
                    pl.col("expected_demand").fill_null(0).alias(SIZE),
                    pl.lit(True).alias(NO_SALES),
                ),
            ]
        )
    points = rows.sort(NO_SALES, *SERIES).with_row_index(POINT).collect()
    listed = tables("listings").filter(~pl.col("column").is_in(NOT_ATTRIBUTES)).collect()
    groupings = {
        frozenset(columns): columns
        for columns in levels
        if {*columns} - {"sku"} and {*columns} != {*SERIES}
    }
    wanted = {name for columns in levels for name in columns}
    names = {}
    product_columns = []
    for code in SERIES:
        cells = listed.drop_nulls(code).select(code, "column", "value")
        counts = dict(
            cells.group_by("column").agg(pl.n_unique("value")).sort("value", "column").rows()
        )
        name_column = next((name for name in NAME_COLUMNS[code].split() if name in counts), "")
        names[code] = cells.filter(column=name_column).select(code, name="value")
        max_values = min(MAX_VALUES, cells[code].n_unique() - 1)
        further = [n for n in counts if 1 < counts[n] <= max_values and n != name_column][
            :MAX_FURTHER
        ]
        for name in (name for name in counts if name in wanted or name in further):
            values = cells.filter(column=name).select(code, pl.col("value").alias(name))
            points = points.join(values, code, "left", maintain_order="left")
            groupings.setdefault(frozenset([name]), [name])
            if code == "sku":
                product_columns.append(name)
    if points.filter(~pl.col(NO_SALES))["store"].n_unique() > 1:
        groupings.setdefault(frozenset(["store"]), ["store"])
    # A level's attribute may be blank throughout.
    points = points.with_columns(
        pl.lit(None, pl.String).alias(n) for n in wanted - {*points.columns}
    )
    return Points(points, sorted(groupings.values(), key=len), product_columns, names)
