"""Working out when each store is shut, from the sales and the plan."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools
from cpfr_batch.core.findings import Caution, Finding, WithFindings, some_of
from cpfr_batch.core.grid import Grid
from cpfr_batch.core.scopes import members, reach, scope_columns
from cpfr_batch.core.settings import Settings
from cpfr_batch.reading.demand.shut import StoreTotals, find_openings, partly_shut
from cpfr_batch.reading.demand.tallies import Tallies
from cpfr_batch.reading.rows.timing import SalesDates

# Judgement: a period is shut if this share of its days is. A weekly closing day may go unsaid.
WHOLE_SHARE = 0.8


def shut_periods(
    sales: Tallies,
    skus: int,
    plan: pl.LazyFrame | None,
    described: pl.DataFrame,
    dates: SalesDates,
    settings: Settings,
) -> WithFindings[pl.DataFrame]:
    """Return each `store` and `period` that is shut, in the history and the horizon.

    A period's `open` is true if any of its rows says so. In the plan, the latest issue counts.
    Stores that have stopped selling draw a warning.

    Args:
        sales: The history's sums.
        skus: How many SKUs the run has.
        plan: The plan's rows, if there is one.
        described: Each store with its attributes and `ends`, sorted by store.
        dates: The timeline, and the last period that has sales.
        settings: Gives the country, for its holidays, and what absent rows mean.
    """
    timeline, stores = dates.timeline, described["store"]
    shape = len(stores), timeline.origin + 1 + timeline.horizon
    units, rows = np.zeros(shape), np.zeros(shape)
    is_open = np.full(shape, np.nan)
    # A store with nothing in stock sells nothing, and need not be shut.
    is_bare = (pl.col("bare") == pl.col("rows")) & pl.col("open").fill_null(True)
    is_known = pl.all("known") & ~is_bare.all()
    totals = sales.stores.group_by("store", "period").agg(
        pl.sum("rows"),
        pl.max("open"),
        units=pl.when(is_known | (pl.sum("units") > 0)).then(pl.sum("units").round(6)),
        days=((pl.col("units") > 0) | is_bare).sum() * dates.sums_days,
    )

    def cells(found: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return stores.search_sorted(found["store"]).to_numpy(), found["period"].to_numpy()

    for array, name in ((units, "units"), (rows, "rows"), (is_open, "open")):
        array[cells(totals)] = totals[name].cast(pl.Float64).to_numpy()
    if plan is not None and "open" in plan.collect_schema():
        planned = _planned_openings(plan, described.drop("ends"))
        planned = _by_period(planned, dates)
        is_open[cells(planned)] = planned["open"].to_numpy()
    reported = dates.last_reported + 1
    openings = find_openings(
        StoreTotals(units[:, :reported], rows[:, :reported], is_open),
        timeline,
        settings.country,
        infer=settings.sales.absent != "zero",
    )
    days = np.zeros(shape)
    days[cells(totals)] = totals["days"].to_numpy()
    lengths = timeline.calendar.days(np.arange(shape[1]))
    store, period = np.nonzero(openings.shut | partly_shut(days / lengths))
    ended = (described["ends"] <= timeline.as_of).fill_null(False).to_numpy()
    name = timeline.calendar.period
    silent = openings.silent * ~ended
    paused = "forecast as if open again. If they stay shut, give `open` in the plan"
    findings: list[Finding] = [
        Caution(
            f"{some_of(stores.filter(which), 'store')} have sold nothing for "
            f"{silent[which].min()} {name}(s) or more, and are {what}."
        )
        for which, what in [
            (openings.closed & ~ended, "taken as closed, so their forecast is zero"),
            ((silent > 0) & ~openings.closed, paused),
        ]
        if which.any()
    ]
    if plan is not None and "open" in plan.collect_schema():
        if (is_open[:, -timeline.horizon :] == 0).all():
            findings.append(
                Caution("The plan shuts every store throughout, so all is forecast at 0.")
            )
        findings += _shut_by_products(plan, described, skus)
    return WithFindings(pl.DataFrame({"store": stores.gather(store), "period": period}), findings)


def shut_cells(shut: pl.DataFrame, grid: Grid) -> Bools:
    """Spread the `shut_periods` to a batch's series, shape (series, period + horizon)."""
    cells = np.zeros((grid.shape[0], grid.timeline.origin + 1 + grid.timeline.horizon), dtype=bool)
    rows = grid.series.select("store").with_row_index("series").join(shut, on="store")
    cells[rows["series"].to_numpy(), rows["period"].to_numpy()] = True
    return cells


def _by_period(planned: pl.DataFrame, dates: SalesDates) -> pl.DataFrame:
    """Return the plan's `open` by store and period: whether any of its rows is open.

    A few shut days do not shut their period, and it gets no row. A single row with the period's own
    date is about all of it.
    """
    calendar = dates.timeline.calendar
    period = calendar.index_of(planned["date"])
    rows = planned.with_columns(
        period=period,
        length=calendar.days(period),
        is_label=calendar.is_label(planned["date"].to_numpy()),
    )
    is_whole = pl.all("is_label") | (pl.n_unique("date") >= WHOLE_SHARE * pl.first("length"))
    rows = rows.group_by("store", "period").agg(pl.max("open"), is_whole=is_whole)
    return rows.filter(pl.col("open") | pl.col("is_whole"))


def _shut_by_products(plan: pl.LazyFrame, stores: pl.DataFrame, skus: int) -> list[Finding]:
    """Warn if plan rows with `open` false name only a few products, as they shut whole stores."""
    has = plan.collect_schema()
    codes = [
        name
        for name, kind in has.items()
        if kind == pl.String and name not in ("file", *stores.columns)
    ]
    closing = plan.filter(~pl.col("open"), pl.any_horizontal(pl.col(codes).is_not_null())).collect()
    if closing.is_empty() or 2 * closing.n_unique(codes) > skus:
        return []
    row = closing.sort("file", "row").row(0, named=True)
    return [
        Caution(
            f"{row['file']} row {row['row']} names products, but `open` shuts whole stores. To "
            "stop only those products, give an override of 0, or `ends`."
        )
    ]


def _planned_openings(plan: pl.LazyFrame, stores: pl.DataFrame) -> pl.DataFrame:
    """Return the plan's `open` by store and date.

    The narrowest scope of stores wins, whatever products the rows name.
    """
    has = plan.collect_schema()
    scope = [name for name in stores.columns if name in has]
    rows = plan.drop_nulls("open")
    if "issued" in has:
        codes = [name for name, kind in has.items() if kind == pl.String and name != "file"]
        rows = rows.filter(pl.col("issued") == pl.max("issued").over(*codes, "date"))
    found = rows.group_by(*scope, "date").agg(pl.max("open")).collect()
    if "store" not in scope:
        found = found.with_columns(store=pl.lit(None, pl.String))
    found = members(
        found.with_columns(reach=reach(found, stores)), stores, scope_columns(found, stores)
    )
    found = found.filter(pl.col("reach") == pl.min("reach").over("series", "date"))
    return found.with_columns(store=stores["store"].gather(found["series"]))
