"""Small simulated inputs, and reading what a run published."""

import datetime as dt
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import cpfr_batch
from cpfr_batch.cli.main import main
from cpfr_batch.core.grid import Grid
from cpfr_batch.core.periods.calendar import Calendar
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.forecasting.decomposition.decompose import decompose
from cpfr_batch.forecasting.decomposition.panel import Panel, choose_origins

ROOT = Path(__file__).parent.parent
BISCUIT = ROOT / "examples" / "biscuit.csv"
MONDAY = dt.date(2024, 1, 1)
COMMAND = [sys.executable, "-m", "cpfr_batch"]


def week(number):
    return MONDAY + dt.timedelta(weeks=int(number))


def sunday(number):
    return week(number) - dt.timedelta(1)


def day(number):
    return MONDAY + dt.timedelta(days=int(number))


def table(series, start=0, date=week, store="1", **columns):
    """Rows from {sku or (sku, store): units by period}. None leaves a row out."""
    rows = [
        (*(key if isinstance(key, tuple) else (key, store)), date(start + index), float(units))
        for key, values in series.items()
        for index, units in enumerate(values)
        if units is not None
    ]
    frame = pl.DataFrame(rows, schema=["sku", "store", "date", "units"], orient="row")
    return frame.with_columns(**{name: pl.lit(value) for name, value in columns.items()})


def noisy(count=6, periods=40, level=100, seed=0, stores=1):
    random = np.random.default_rng(seed)
    return {
        (f"A{sku}", str(store + 1)): random.poisson(level, periods)
        for sku in range(count)
        for store in range(stores)
    }


# The `saved_sales` fixture saves these sales where these arguments look for them.
SALES = table(noisy(6, stores=10))
FAST = "sales.parquet", "--preset", "fast", "--horizon", "4"


def dated(dates, units=5):
    return pl.DataFrame({"sku": "A", "date": dates, "units": units})


def tables(sales, horizon=4, preset="fast", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return cpfr_batch.forecast_tables(sales, horizon, preset=preset, **options)


def forecasts(result, sku, column="forecast"):
    return result["consensus"].filter(sku=sku)[column].to_numpy()


def next_dates(sales, horizon=1, **options):
    return tables(sales, horizon, **options)["consensus"]["date"].cast(pl.String).to_list()


def raised(result, kind):
    return result["exceptions"].filter(kind=kind)


def call(*arguments, code=0):
    """As the `cpfr` fixture, for the fixtures that outlast a test."""
    assert main([str(argument) for argument in arguments]) == code


def saved(frame, name):
    frame.write_parquet(name)
    return name


class Published:
    """The latest run in a folder, or the run of a date."""

    def __init__(self, out="cpfr-out", as_of=None):
        out = Path(out)
        path = f"runs/{as_of}" if as_of else json.loads((out / "latest.json").read_text())["path"]
        self.folder = out / path
        self.manifest = json.loads((self.folder / "manifest.json").read_text())

    def __getitem__(self, name):
        return pl.read_parquet(self.folder / f"{name}.parquet")


def panel_of(units, horizon=1, origins=None, period="week", drivers=None, sku=None):
    units = np.atleast_2d(np.asarray(units, dtype=float))
    if origins is None:
        origins = choose_origins(units.shape[1], horizon, period)
    return Panel(
        units=units,
        sku=np.arange(len(units)) if sku is None else np.asarray(sku),
        period=period,
        origins=np.asarray(origins),
        horizon=horizon,
        drivers=drivers or {},
        events=np.zeros((0, units.shape[1] + horizon)),
    )


def history_of(*arguments, **options):
    return decompose(panel_of(*arguments, **options))[0]


def grid_of(series="A", horizon=2, periods=10, period="week", days_late=0):
    """A run after `periods` of history from MONDAY. A series is a sku, or a (sku, store)."""
    keys = [key if isinstance(key, tuple) else (key, "1") for key in series]
    calendar = Calendar(period, MONDAY)
    as_of = calendar.last_day(periods - 1) + dt.timedelta(days_late)
    timeline = Timeline(calendar, as_of, periods - 1, horizon, hides_later=False)
    return Grid(pl.DataFrame(keys, schema=["sku", "store"], orient="row"), timeline)


def cells(*rows):
    """An array with one row for each series. None is NaN."""
    return np.array(rows, dtype=float)


def listed(values):
    """An array as rounded lists, to compare with literals. NaN is None."""
    return np.where(np.isnan(values), None, values.round(6)).tolist()


def as_read(rows):
    """Rows with the file and the row number that reading gives them."""
    return rows.with_columns(file=pl.lit("input.csv")).with_row_index("row", 1)
