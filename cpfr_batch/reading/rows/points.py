"""Stocking points: each series, and each SKU at the distribution centres that serve its stores."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Finding, some_of
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.core.groups import common_value

# The column that names a store's centre. It is "store_dc" if the products have a `dc` too.
CENTRE_COLUMNS = "store_dc", "dc"
# The column that lists the days on which a point's store is shut, counted from today. It is text,
# such as "6,13", so that rows can be grouped by it.
SHUT_DAYS = "shut days"


def days_in(text: str) -> tuple[int, ...]:
    """Return the days that a cell of SHUT_DAYS lists."""
    return tuple(map(int, text.split(","))) if text else ()


def served_stores(stores: pl.DataFrame) -> pl.Series:
    """Return the codes of the stores that a centre supplies, from their listing's rows."""
    centres = [pl.col(name) for name in CENTRE_COLUMNS if name in stores.columns]
    return stores.filter(pl.col("store") != centres[0] if centres else False)["store"]


def with_centres(series: pl.DataFrame) -> pl.DataFrame:
    """Add the column `served by`: each series' centre, or null.

    A centre that has sales of its own serves itself.
    """
    named = [name for name in CENTRE_COLUMNS if name in series.columns]
    centre = pl.col(named[0]) if named else pl.lit(None, pl.String)
    is_centre = pl.col("store").is_in(centre.implode()).over("sku") if named else pl.lit(False)
    return series.with_columns(
        pl.when(is_centre).then("store").otherwise(centre).alias("served by")
    )


def stocking_points(series: pl.DataFrame) -> pl.DataFrame:
    """Return the series and a row for each SKU at each centre, sorted and with `served by`.

    A centre with no sales of its own takes the attributes that all its stores share.
    """
    series = with_centres(series)
    shared = [
        name for name, kind in series.drop(*SERIES, "served by").schema.items() if kind == pl.String
    ]
    centres = (
        series.drop_nulls("served by")
        .group_by("sku", "served by")
        .agg(common_value(name) for name in shared)
        .with_columns(store="served by")
        .join(series, SERIES, "anti")
    )
    return pl.concat([series, centres], how="diagonal").sort(SERIES)


def points_of(grid: Grid, shut: pl.DataFrame | None = None) -> Grid:
    """Return the grid with its stocking points in place of its series, each with its SHUT_DAYS.

    `shut` has those days by `store`. Without it, no store is ever shut.
    """
    if shut is None:
        shut = pl.DataFrame(schema={"store": pl.String, SHUT_DAYS: pl.String})
    points = stocking_points(grid.series).join(shut, "store", "left", maintain_order="left")
    return Grid(points.with_columns(pl.col(SHUT_DAYS).fill_null("")), grid.timeline)


# Whether a stocking point is a centre.
IS_CENTRE = pl.col("served by").eq_missing(pl.col("store"))


def check_centres(
    points: pl.DataFrame, stocked: pl.DataFrame, codes: pl.Series, stores: pl.DataFrame
) -> list[Finding]:
    """Warn where the centres, the inventory and the stores do not fit together.

    A centre that is served by another centre is refused.

    Args:
        points: The stocking points.
        stocked: The `sku` and `store` of each point that has a stock row.
        codes: All the store codes that the inventory has.
        stores: The rows of the stores' listing.
    """
    centres = points.filter(IS_CENTRE)
    _check_one_tier(points)
    findings: list[Finding] = []
    if (unstocked := centres.join(stocked, SERIES, "anti")).height:
        findings.append(
            Caution(
                f"inventory: {unstocked.height:,} SKU(s) at "
                f"{some_of(unstocked['store'], 'centre')} have no stock row, so nothing is ordered "
                "there. Their stores' orders stand."
            )
        )
    dated = stores.filter(pl.any_horizontal(pl.col("starts", "ends").is_not_null()))
    if (dated := dated.join(centres, "store", "semi")).height:
        findings.append(
            Caution(
                f"stores: `starts` and `ends` of {some_of(dated['store'], 'centre')} do not limit "
                "its orders. Give its stores another `dc`, or mark its stock as delisted."
            )
        )
    served = points.filter(~IS_CENTRE).join(stocked, SERIES, "anti")
    served = served.join(stocked, left_on=["sku", "served by"], right_on=SERIES, how="semi")
    if served.height:
        findings.append(
            Caution(
                f"inventory: {served.height:,} series of {some_of(served['store'], 'store')} have "
                "no stock row, so their centre expects them to order what they sell."
            )
        )
    if len(idle := codes.filter(~codes.is_in(points["store"].implode()))):
        findings.append(
            Caution(
                f"inventory: {some_of(idle, 'place')} have no sales and serve no store, so their "
                "rows are rejected. If one is a centre, give it as its stores' `dc`."
            )
        )
    return findings


def _check_one_tier(series: pl.DataFrame) -> None:
    name = next(name for name in CENTRE_COLUMNS if name in series.columns)
    chained = series.filter(
        pl.col("store").is_in(pl.col(name).implode()), pl.col(name) != pl.col("store")
    )
    if chained.height:
        store, centre = chained["store", name].row(0)
        raise InputError(
            f'stores: "{store}" is a centre, and is itself served by "{centre}". Only one tier '
            "of centres is planned, so clear its `dc`."
        )
