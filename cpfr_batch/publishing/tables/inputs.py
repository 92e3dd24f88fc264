"""The tables that show the inputs as the models saw them."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled
from cpfr_batch.core.findings import Correction, Finding
from cpfr_batch.core.grid import KEY, SERIES, Grid
from cpfr_batch.planning.assortment.launches import LENDER, LINK_COLUMNS
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, numbers

# More than a year, so that the page can set the last months beside those of a year before.
PERIODS_SHOWN = {"day": 455, "week": 110, "month": 48}


def _history(results: BatchResults) -> pl.DataFrame:
    """Build each series' recent demand and its summed past errors, for reports and `explain`.

    There is one row for each series. Its lists end at the origin, except that `promo` goes on
    through the horizon.
    """
    panel = results.batch.panel
    shown = min(PERIODS_SHOWN[panel.period], panel.units.shape[1])
    promo = panel.drivers.get("promo", np.zeros((len(panel.units), shown + panel.horizon)))
    lists = {
        "units": pl.Series(np.ascontiguousarray(panel.units[:, -shown:], np.float32)),
        "out_of_stock": pl.Series(
            np.ascontiguousarray(results.batch.sales.out_of_stock[:, -shown:])
        ),
        "promo": pl.Series(np.ascontiguousarray(promo[:, -shown - panel.horizon :] > 0)),
    }
    actuals = panel.actuals()
    errors = results.statistical.consensus.forecasts - actuals
    sums = {
        "actual": np.where(np.isnan(errors), 0.0, actuals),
        "error": errors,
        "miss": np.abs(errors),
    }
    return results.grid.rows(
        np.arange(len(errors)),
        **{f"past_{name}": filled(part).sum(axis=(1, 2)) for name, part in sums.items()},
    ).with_columns(**{name: values.arr.to_list() for name, values in lists.items()})


HISTORY = OutputTable(
    "history",
    {
        **SERIES_COLUMNS,
        **numbers("past_actual", "past_error", "past_miss"),
        "units": pl.List(pl.Float32),
        "out_of_stock": pl.List(pl.Boolean),
        "promo": pl.List(pl.Boolean),
    },
    SERIES,
    _history,
)


CLEANED_KEY = [*KEY, "column"]


def _cleaned(results: BatchResults) -> pl.DataFrame:
    """List the cells of the sales or the plan that the models saw changed, or left out.

    A cell that was changed twice has one row, with the later reason.
    """
    grid = results.grid
    life = {"start or end": results.batch.borrowed.past.units}
    steps = results.batch.sales.steps | life | results.plan.forecast.cleaning.units
    parts = [_changes(grid, "units", results.batch.sales.sold, steps)]
    for name, driver in results.plan.forecast.cleaning.drivers.items():
        given = results.batch.panel.drivers[name]
        is_past = np.arange(given.shape[1]) <= grid.timeline.origin
        steps = {
            "mistyped": np.where(is_past, driver.used, given),
            "far outside what was seen": driver.used,
        }
        parts.append(_changes(grid, name, given, steps))
    return pl.concat(parts).sort(CLEANED_KEY)


def cleaning_counts(cleaned: pl.DataFrame) -> list[Finding]:
    """Count the rows of the `cleaned` table by column and reason, apart from net returns."""
    counts = cleaned.filter(pl.col("reason") != "net returns").group_by("column", "reason").len()
    return [
        Correction(f"cleaned: {column}, {reason}", count) for column, reason, count in counts.rows()
    ]


def _changes(grid: Grid, column: str, given: Floats, steps: dict[str, Floats]) -> pl.DataFrame:
    """Return a row for each known cell that a step of cleaning changed, with the last reason.

    Args:
        grid: The batch's.
        column: The name of the input column.
        given: Its values, shape (series, period). A driver's go on through the horizon.
        steps: The values after each step, in order and keyed by the step's reason.
    """
    reason = np.full_like(given, -1, dtype=np.int8)
    used = given
    for number, after in enumerate(steps.values()):
        reason[(after != used) & ~np.isnan(used)] = number
        used = after
    cells = np.nonzero(reason >= 0)
    series, period = cells
    date = grid.timeline.calendar.label(period)
    return grid.rows(series, date=date, value=given[cells], used=used[cells]).with_columns(
        column=pl.lit(column), reason=pl.Series(list(steps)).gather(reason[cells])
    )


CLEANED = OutputTable(
    "cleaned",
    {
        **SERIES_COLUMNS,
        "date": pl.Date,
        "column": pl.String,
        **numbers("value", "used"),
        "reason": pl.String,
    },
    CLEANED_KEY,
    _cleaned,
)


def _borrowed(results: BatchResults) -> pl.DataFrame:
    """Build the links from each young series to the series whose history it borrows."""
    return results.batch.links.with_columns(as_of=results.grid.timeline.as_of)


BORROWED = OutputTable(
    "borrowed", {"as_of": pl.Date, **LINK_COLUMNS}, [*SERIES, *LENDER], _borrowed
)


def _circumstances(results: BatchResults) -> pl.DataFrame:
    """Sum up each period's plan in one number, so that the next run can tell if it changed."""
    ahead = slice(-results.batch.panel.horizon, None)
    # The signs and weights keep a promotion from cancelling its price cut.
    value = -np.pi * results.batch.trading[:, ahead]
    for place, (name, values) in enumerate(sorted(results.batch.panel.drivers.items())):
        planned = filled(values[:, ahead])
        value += (
            -np.log(planned.clip(1e-9)) if name == "price" else np.arcsinh(planned) * (1 + place)
        )
    return results.grid.table(value=value)


CIRCUMSTANCES = OutputTable(
    "circumstances", {**SERIES_COLUMNS, "date": pl.Date, "value": pl.Float32}, KEY, _circumstances
)


TABLES = [HISTORY, CLEANED, BORROWED, CIRCUMSTANCES]
