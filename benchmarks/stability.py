"""How far a series' forecast for the same week moves from one night to the next.

    python benchmarks/stability.py DATA CASE ... [--nights N] [--preset fast]

A daily case is forecast on consecutive nights, the last of them 14 days before its sales end. Each
night is compared with the one before, on the forecast summed over the first Monday to Sunday that
lies ahead of both. The absolute change is divided by each of two scales, plus one unit:

    forecast  The mean of the two nights' sums.
    sales     The series' mean weekly sales, over its known days in the last year.

Dead series never move and pull the median down, so the figures are also given for the series that
sold in the last four weeks. The forecasts come from whichever cpfr_batch this Python imports.
"""

import argparse
import datetime as dt
import warnings
from itertools import pairwise
from pathlib import Path

import polars as pl
import product
from splits import KEY, SERIES, demand, fill_drivers, load_cases

import cpfr_batch

HORIZON = 14
DAY = dt.timedelta(days=1)


def replay(case, sales, days, nights, preset):
    """Yield each night's date and its forecast, from the sales up to that date.

    `days` has every series and day, and supplies the drivers that are known ahead.
    """
    last = sales["date"].max() - HORIZON * DAY
    for night in pl.date_range(last - (nights - 1) * DAY, last, eager=True):
        history = sales.filter(pl.col("date") <= night)
        ahead = days.filter(pl.col("date").is_between(night + DAY, night + HORIZON * DAY))
        ahead = ahead.join(history, SERIES, "semi").select(*KEY, *case.drivers)
        plan = {"plan": ahead} if case.drivers else {}
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            forecast = cpfr_batch.forecast(history, HORIZON, as_of=night, preset=preset, **plan)
        yield night, forecast


def changes(earlier, later, night, days):
    """Return each series' change on both scales. `night` is the date of the `later` forecast."""
    date, units = pl.col("date"), pl.col("units")
    monday = night + (7 - night.weekday()) * DAY
    before, after = (
        rows.filter(date.is_between(monday, monday + 6 * DAY))
        .group_by(SERIES)
        .agg(pl.sum("forecast").alias(name))
        for name, rows in [("before", earlier), ("after", later)]
    )
    year = days.filter(date.is_between(night - 364 * DAY, night))
    usual = year.group_by(SERIES).agg(
        weekly=7 * units.mean().fill_null(0),
        selling=units.filter(date > night - 28 * DAY).sum() > 0,
    )
    change = (pl.col("after") - pl.col("before")).abs()
    rows = before.join(after, SERIES).join(usual, SERIES)
    return rows.select(
        "selling",
        forecast=change / (pl.mean_horizontal("before", "after") + 1),
        sales=change / (pl.col("weekly") + 1),
    )


def measure(case, nights, preset):
    sales = pl.read_parquet(case.path)
    sales = sales.select(c for c in [*KEY, "units", "in_stock", *case.drivers] if c in sales)
    days = fill_drivers(demand(sales, case.step), case.drivers)
    moves = pl.concat(
        changes(earlier, later, night, days)
        for (_, earlier), (night, later) in pairwise(replay(case, sales, days, nights, preset))
    )
    for series, rows in [("all", moves), ("selling", moves.filter("selling"))]:
        for scale in ("forecast", "sales"):
            yield {
                "case": case.name,
                "series": series,
                "over": scale,
                "changes": rows.height,
                "median": rows[scale].median(),
                "p99.9": rows[scale].quantile(0.999, "linear"),
            }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--nights", type=int, default=30)
    parser.add_argument("--preset", choices=["best", "fast"], default="best")
    arguments = parser.parse_args()
    cases = load_cases(Path(__file__).with_name("cases.toml"), arguments.data, arguments.names)
    if others := [case.name for case in cases if case.step != "1d"]:
        parser.error(f"only daily cases can be replayed, not {', '.join(others)}")
    if arguments.nights < 2:
        parser.error("--nights must be at least 2")
    rows = [row for case in cases for row in measure(case, arguments.nights, arguments.preset)]
    product.show("Change in a week's forecast from one night to the next", pl.DataFrame(rows))


if __name__ == "__main__":
    main()
