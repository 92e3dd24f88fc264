"""Forecasting and reviewing from Python: frames in, frames out."""

from __future__ import annotations

import datetime as dt
import os
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings import load_settings
from cpfr_batch.core.settings.loading import TABLES
from cpfr_batch.jobs import review
from cpfr_batch.jobs.run import run
from cpfr_batch.jobs.runner import Runner
from cpfr_batch.publishing.scoring.scorecard import Selection


def forecast(sales: Any, horizon: int | None = None, **options: Any) -> pl.DataFrame:
    """Return the consensus forecast of every series.

    This is the `consensus` table of `forecast_tables`, which describes the arguments.
    """
    return _run_in_temporary_folder(sales, horizon, options)["consensus"]


def forecast_tables(
    sales: Any, horizon: int | None = None, **options: Any
) -> dict[str, pl.DataFrame]:
    """Run a forecast, and return all its tables by name.

    The run's warnings and any rejected rows are reported as a `UserWarning`.

    Args:
        sales: A polars, pandas or Arrow frame, or a path.
        horizon: How many periods to forecast.
        options: `config`, the path of a settings file; and any setting, with sections as dicts. A
            table's `path` may be a frame.

    Raises:
        InputError: If a table or a setting is unusable.
    """
    return _run_in_temporary_folder(sales, horizon, options)


def scorecard(
    folder: str | os.PathLike[str],
    *,
    by: str | Sequence[str] = (),
    lags: int | Sequence[int] = (),
    first: dt.date | str | None = None,
    last: dt.date | str | None = None,
) -> pl.DataFrame:
    """Return the table of `cpfr scorecard`. Its remarks are reported as a `UserWarning`.

    Args:
        folder: An output folder.
        by: The columns to sum by: `sku`, `store`, `date`, or attributes of the products or stores.
        lags: Only the forecasts that were made so many periods ahead. By default, all.
        first: A day in the first period to score.
        last: A day in the last.

    Raises:
        InputError: If the folder holds no run, or a column or a date is unknown.
    """
    selection = Selection(
        by=[by] if isinstance(by, str) else by,
        lags=[*lags] if isinstance(lags, Iterable) else [lags],
        first=_as_date(first),
        last=_as_date(last),
    )
    return _with_warnings(*review.scorecard(os.fspath(folder), selection))


def decisions(folder: str | os.PathLike[str]) -> pl.DataFrame:
    """Return the table of `cpfr decisions`: all that an output folder's runs have applied.

    Raises:
        InputError: If the folder holds no run.
    """
    return _with_warnings(*review.decisions(os.fspath(folder)))


def _with_warnings(rows: pl.DataFrame, remarks: list[str]) -> pl.DataFrame:
    for remark in remarks:
        warnings.warn(remark, stacklevel=3)
    return rows


def _as_date(day: dt.date | str | None) -> dt.date | None:
    try:
        return None if day is None else dt.datetime.fromisoformat(str(day)).date()
    except ValueError:
        raise InputError(f'"{day}" is not a date. Write it as 2024-06-09.') from None


def _run_in_temporary_folder(
    sales: Any, horizon: int | None, options: dict[str, Any]
) -> dict[str, pl.DataFrame]:
    """Do a run in a temporary folder, and return its tables by name.

    The folder's path is removed from all messages, since it means nothing to the caller.
    """
    with tempfile.TemporaryDirectory(prefix="cpfr-") as scratch:
        folder = Path(scratch)
        options = {
            **options,
            "sales": sales,
            "horizon": horizon,
            "out": folder / "out",
            "report": False,
        }
        options |= {
            name: _as_setting(options[name], folder / name) for name in TABLES if name in options
        }
        partners = (options.get("partners") or {}).items()
        options["partners"] = {
            name: _as_setting(table, folder / f"partner {quote(name, safe='')}")
            for name, table in partners
        }
        try:
            settings = load_settings(options.pop("config", None), **options)
            # Worker processes would import the caller's script again, so they are opt-in.
            with Runner(settings.workers or 1, settings.limits) as runner:
                manifest = run(settings, runner, is_kept=False)
        except InputError as error:
            raise InputError(str(error).replace(scratch + os.sep, "")) from None
        files = (folder / "out" / manifest.path).glob("*.parquet")
        tables = {file.stem: storage.read_parquet(file) for file in sorted(files)}
    rejected = tables["rejected"].with_columns(pl.col("file").str.strip_prefix(scratch + os.sep))
    messages = [message.replace(scratch + os.sep, "") for message in manifest.warnings]
    if rejected.height:
        first = "{} row {}: {}".format(*rejected.row(0))
        messages.append(f"{rejected.height} input rows were rejected. The first is {first}.")
    for message in messages:
        warnings.warn(message, stacklevel=3)
    return tables | {"rejected": rejected}


def _as_setting(table: Any, path: Path) -> Any:
    """Return a table's setting, with each frame in it written to Parquet and replaced by its path.

    Args:
        table: A frame, a path, None, or a section whose `path`, `mapping` and `calendar` may be
            frames.
        path: Where to write the table's frame. A mapping or a calendar is written beside it.
    """
    if table is None or isinstance(table, str | os.PathLike):
        return os.fspath(table) if table else table
    if isinstance(table, dict):
        places = {key: path.with_name(f"{path.name} {key}") for key in ("mapping", "calendar")}
        places["path"] = path
        stored = {
            key: _as_setting(table[key], place) for key, place in places.items() if key in table
        }
        return table | stored
    _as_polars(table, path.name).lazy().sink_parquet(path)
    return str(path)


def _as_polars(frame: Any, name: str) -> pl.DataFrame | pl.LazyFrame:
    """Convert a pandas or Arrow frame to polars. `name` is the table's, for the error message."""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame
    if hasattr(frame, "reset_index"):
        return _from_pandas(frame)
    if hasattr(frame, "__arrow_c_stream__"):
        return pl.DataFrame(frame)
    raise InputError(f"{name} must be a polars, pandas or Arrow frame, not {type(frame).__name__}.")


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Convert a pandas frame, keeping a named index as columns and periods as their start times."""
    frame = frame.reset_index(drop=not any(frame.index.names))
    columns = {}
    for name, column in frame.items():
        if str(column.dtype).startswith("period"):
            column = column.dt.start_time
        try:
            columns[str(name)] = pl.from_pandas(column)
        except (TypeError, ValueError):
            # A column of mixed types, as Excel gives, is read as the text that it shows.
            columns[str(name)] = pl.from_pandas(column.astype("string"))
    return pl.DataFrame(columns)
