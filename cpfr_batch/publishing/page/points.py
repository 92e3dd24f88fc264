"""A run's series and centres, with their attributes and their names."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.grid import SERIES, Tables

# No attribute has a space in its name.
POINT, SIZE, NO_SALES = "its number", "its size", "has no sales"
# The attribute that names a code, in order of preference.
NAMING = {
    "sku": "product_name name item_name sku_name description product_description title product",
    "store": "store_name name shop_name location_name store_description description",
}
NOT_ATTRIBUTES = "starts", "ends", "like", "replaces"
# Attributes to browse by, beside the run's levels: how many, and with up to how many values.
MAX_FURTHER, MAX_VALUES = 8, 500


@dataclass(frozen=True)
class Points:
    """The series, and then the centres.

    Attributes:
        rows: Each POINT's codes and attributes, its SIZE, and NO_SALES for a centre.
        groupings: The columns of each level that lies between the total and a SKU.
        product_columns: The attributes that go with the SKU.
        names: For `sku` and `store`, each code with its `name`.
    """

    rows: pl.DataFrame
    groupings: list[list[str]]
    product_columns: list[str]
    names: dict[str, pl.DataFrame]

    @property
    def columns(self) -> list[str]:
        return [name for name in self.rows.columns if name not in (POINT, SIZE, NO_SALES)]

    def numbered(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        return rows.join(self.rows.lazy().select(*SERIES, POINT), SERIES)


def described_points(tables: Tables, levels: list[list[str]], *, has_orders: bool) -> Points:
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
    wanted, names, of_products = {name for columns in levels for name in columns}, {}, []
    for code in SERIES:
        cells = listed.drop_nulls(code).select(code, "column", "value")
        counts = dict(
            cells.group_by("column").agg(pl.n_unique("value")).sort("value", "column").rows()
        )
        naming = next((name for name in NAMING[code].split() if name in counts), "")
        names[code] = cells.filter(column=naming).select(code, name="value")
        most = min(MAX_VALUES, cells[code].n_unique() - 1)
        further = [n for n in counts if 1 < counts[n] <= most and n != naming][:MAX_FURTHER]
        for name in (name for name in counts if name in wanted or name in further):
            values = cells.filter(column=name).select(code, pl.col("value").alias(name))
            points = points.join(values, code, "left", maintain_order="left")
            groupings.setdefault(frozenset([name]), [name])
            of_products += [name] * (code == "sku")
    if points.filter(~pl.col(NO_SALES))["store"].n_unique() > 1:
        groupings.setdefault(frozenset(["store"]), ["store"])
    # A level's attribute may be blank throughout.
    points = points.with_columns(
        pl.lit(None, pl.String).alias(n) for n in wanted - {*points.columns}
    )
    return Points(points, sorted(groupings.values(), key=len), of_products, names)
