"""`cpfr explain`: show why a series got its forecast."""

from __future__ import annotations

import argparse
import datetime as dt
import json
from difflib import get_close_matches
from functools import partial

import numpy as np
import polars as pl

from cpfr_batch.cli.compare import largest_move
from cpfr_batch.cli.explain_orders import show_orders
from cpfr_batch.cli.terminal import cell, say, show_frame, show_table
from cpfr_batch.core.errors import InputError, nearest
from cpfr_batch.core.grid import SERIES, Tables
from cpfr_batch.core.scopes import described
from cpfr_batch.jobs.compare import MONEY, compare
from cpfr_batch.planning.assortment.launches import LENDER
from cpfr_batch.planning.components import COMPONENTS
from cpfr_batch.planning.decisions.record import scope_of
from cpfr_batch.planning.evaluation.diagnostics import Diagnostics, diagnose
from cpfr_batch.publishing.series import history_dates, rows_of, series_details
from cpfr_batch.store.runs import RunStore
from cpfr_batch.store.stored_run import stored_run

PERIODS_PER_TABLE = 6


def main(arguments: argparse.Namespace) -> None:
    """Print one series' forecast, members, exceptions, decisions, orders and diagnostics."""
    store, as_of = _find_run(arguments.folder, arguments.as_of)
    manifest = store.manifest(as_of)
    tables = partial(store.scan, as_of)
    chosen = _find_series(tables, manifest.series_tables, arguments.sku, arguments.store)
    rows = {
        name: rows_of(tables, name, chosen).collect()
        for name in manifest.series_tables
        if name not in ("totals", "promotions")
    }
    # Only a distribution centre has no sales history.
    if rows["history"].is_empty():
        _explain_centre(chosen, rows, as_of, arguments.plot)
        return
    details = series_details(tables, manifest, chosen)
    diagnostics = diagnose(np.array(details["units"], dtype=float))
    if arguments.plot:
        from cpfr_batch.publishing.figures import draw_series

        dates = history_dates(manifest, len(details["units"])), [*map(str, manifest.dates)]
        draw_series(details, *dates, diagnostics, arguments.plot)
    say(f"SKU {details['sku']} in store {details['store']}, as of {as_of}", "bold")
    if store.has_table(as_of, "listings"):
        _show_listings(tables, chosen, rows["borrowed"])
    show_frame(
        "Forecast",
        rows["consensus"].select(
            "date", "statistical", "combined", "before_override", "forecast", "p10", "p90", "source"
        ),
    )
    if "components" in rows:
        show_frame("What it is made of", rows["components"].select("date", *COMPONENTS))
    _show_change(store, as_of, chosen)
    _show_members(rows["weights"], rows["members"])
    _show_exceptions_and_decisions(rows["exceptions"], rows["decisions"])
    if store.has_table(as_of, "listings"):
        _show_scoped_decisions(tables, chosen)
    show_orders(rows)
    _show_diagnostics(diagnostics)


def _show_change(store: RunStore, as_of: dt.date, chosen: pl.DataFrame) -> None:
    """Print how the series' forecast has moved since the run before, and name the component."""
    earlier = [date for date in store.dates() if date < as_of]
    if not earlier or not store.is_readable(earlier[-1]):
        return
    is_chosen = pl.all_horizontal(pl.col(name) == chosen[name].item() for name in SERIES)
    try:
        change = compare(stored_run(store, earlier[-1]), stored_run(store, as_of), is_chosen)
    except InputError as error:
        say(f"\nIt is not compared with the run of {earlier[-1]}. {error}")
        return
    show_frame(f"Since the run of {earlier[-1]}", change.cells.drop(*SERIES, *MONEY, strict=False))
    if sentence := largest_move(change):
        say(sentence)


def _explain_centre(
    chosen: pl.DataFrame, rows: dict[str, pl.DataFrame], as_of: dt.date, plot: str | None
) -> None:
    """Print a distribution centre's exceptions, decisions and orders for one SKU."""
    if plot:
        raise InputError("A centre has no sales to plot. Leave out --plot, or name a store.")
    say("SKU {} at the centre {}, as of {}".format(*chosen.row(0), as_of), "bold")
    say("Its demand is its stores' orders.")
    _show_exceptions_and_decisions(rows["exceptions"], rows["decisions"])
    show_orders(rows)


def _find_run(path: str, as_of: dt.date | None) -> tuple[RunStore, dt.date]:
    """Return the output folder and the date of the run to explain.

    Args:
        path: An output folder, or one run's folder inside it, which overrides `as_of`.
        as_of: The run's date, or None for the latest.
    """
    store = RunStore(path)
    if (store.root / "manifest.json").exists() and store.root.absolute().parent.name == "runs":
        as_of = dt.date.fromisoformat(
            json.loads((store.root / "manifest.json").read_bytes())["as_of"]
        )
        store = RunStore(str(store.root.absolute().parent.parent))
    dates = store.dates()
    if not dates:
        raise store.holds_no_run()
    if as_of and as_of not in dates:
        raise InputError(
            f"{path} has no run as of {as_of}. Its runs are from {dates[0]} to {dates[-1]}."
        )
    return store, as_of or store.latest() or dates[-1]


def _find_series(tables: Tables, names: list[str], sku: str, store: str | None) -> pl.DataFrame:
    """Return the one-row table of the `sku` and `store` that the user asked for.

    Args:
        names: The names of the tables that the run has.
        store: A store or a distribution centre. It may be None if only one store sells the SKU.
    """
    series = tables("history").select(SERIES)
    stores = series.filter(sku=sku).collect()
    if stores.is_empty():
        skus = series.select("sku").unique().head(20_000).collect()["sku"]
        hint = (
            nearest(sku, skus)
            if len(skus) <= 20 or get_close_matches(sku, skus)
            else "Check the code."
        )
        raise InputError(f'The run has no sku "{sku}". {hint}')
    chosen = stores
    if "orders" in names:
        stocked = tables("orders").select(SERIES).filter(sku=sku).collect()
        stores = pl.concat([stocked.join(stores, SERIES, "anti"), stores])
    chosen = chosen if store is None else stores.filter(store=store)
    if chosen.height != 1:
        flag = "another --store" if store else "--store"
        raise InputError(
            f'Give {flag} for sku "{sku}". Its stores include: {", ".join(stores["store"][:12])}.'
        )
    return chosen


def _listing_cells(tables: Tables, chosen: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of `listings` for the series' product and store, one for each attribute."""
    its_own = (pl.col(name) == chosen[name].item() for name in SERIES)
    return tables("listings").filter(pl.any_horizontal(its_own)).collect()


def _show_listings(tables: Tables, chosen: pl.DataFrame, borrowed: pl.DataFrame) -> None:
    """Print the attributes of the series' product and store, and whose history it borrows."""
    for code, title in zip(SERIES, ("Product", "Store"), strict=True):
        if cells := _listing_cells(tables, chosen).drop_nulls(code)["column", "value"].rows():
            say(f"{title}: {'; '.join(f'{column} {value}' for column, value in cells)}")
    if borrowed.height:
        show_frame("Its history is borrowed", borrowed.select("basis", *LENDER, "share"))


def _show_scoped_decisions(tables: Tables, chosen: pl.DataFrame) -> None:
    """Print the decisions whose scopes include the series."""
    values = chosen.row(0, named=True) | dict(
        _listing_cells(tables, chosen)["column", "value"].rows()
    )
    columns = "date", "until", "action", "units", "percent", "reason", "author", "issued"
    rows = [
        (described(scope_of(row)), *(row[name] for name in columns))
        for row in tables("scoped_decisions").collect().iter_rows(named=True)
        if all(value in (None, values.get(name)) for name, value in scope_of(row).items())
    ]
    if rows:
        show_table("Decisions on its scopes: the narrowest stands", ["scope", *columns], rows)


def _show_members(weights: pl.DataFrame, members: pl.DataFrame) -> None:
    """Print the members' weights and forecasts, with bias-corrected forecasts where they differ."""
    weights = weights.sort("weight", descending=True)
    powers = [f"λ = {cell(weights['power'].first())} among the models"]
    if weights["partner_power"].count():
        powers.append(f"{cell(weights['partner_power'][0])} with the partners")
    show_frame(
        f"Members: {', and '.join(powers)}", weights.select("member", "weight", "past_error")
    )
    corrected = members.filter(pl.col("adjusted") != pl.col("forecast"))
    corrected = corrected.with_columns(pl.col("member") + " less its bias", forecast="adjusted")
    across = (
        pl.concat([members, corrected])
        .sort("date", "member")
        .pivot("date", index="member", values="forecast")
    )
    for start in range(1, across.width, PERIODS_PER_TABLE):
        show_frame(
            "Members' forecasts",
            across.select("member", *across.columns[start : start + PERIODS_PER_TABLE]),
        )


def _show_exceptions_and_decisions(exceptions: pl.DataFrame, decisions: pl.DataFrame) -> None:
    say("\nExceptions" if exceptions.height else "\nNo exceptions.", "bold")
    for row in exceptions.iter_rows(named=True):
        say(f"  {row['kind']} ({row['status']}): {row['message']} {row['resolution'] or ''}")
    if decisions.height:
        show_frame(
            "Decisions", decisions.select("date", "action", "units", "reason", "author", "issued")
        )


def _show_diagnostics(diagnostics: Diagnostics | None) -> None:
    """Print the history's autocorrelations and the result of its stationarity test."""
    if diagnostics is None:
        say("\nThe history is too short or too even for diagnostics.")
        return
    rows = [
        (lag + 1, *map(float, pair))
        for lag, pair in enumerate(zip(diagnostics.acf, diagnostics.pacf, strict=True))
    ]
    show_table(
        f"Autocorrelation: beyond ±{diagnostics.bound:.2f} is no chance",
        ["lag", "ACF", "PACF"],
        rows,
    )
    verdict = "stationary" if diagnostics.unit_root_p < 0.05 else "not shown to be stationary"
    say(f"\nADF test: p = {diagnostics.unit_root_p:.4f}, so the series is {verdict}.")
