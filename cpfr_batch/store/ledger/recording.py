"""Bringing the ledger into line with the published runs.

All that it holds is copied from runs, and a run is pruned only once it is recorded. So there is one
operation, which can be repeated at any time, and which mends whatever a kill has left.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterator
from functools import partial

import polars as pl

from cpfr_batch.core.grid import SERIES
from cpfr_batch.store.attributes import NO_LISTINGS
from cpfr_batch.store.ledger import run_rows
from cpfr_batch.store.ledger.decided import Decided
from cpfr_batch.store.ledger.folder import (
    DECISIONS,
    FORECASTS,
    LISTINGS,
    ORDER_PLANS,
    ORDERS,
    PERIODS,
    SALES,
    STOCK,
    Entry,
    Index,
    Ledger,
    date_of,
    table_of,
)
from cpfr_batch.store.ledger.sales import SalesHistory
from cpfr_batch.store.runs import RunStore
from cpfr_batch.store.stored_run import StoredRun

# Returns a file's rows, or None if the run has no such table.
_Rows = Callable[[], pl.DataFrame | pl.LazyFrame | None]
# A file's name, its new entry, and what returns its rows. That is None if they have not changed.
_Change = tuple[str, Entry, _Rows | None]


def record_runs(store: RunStore, keep_days: int | None) -> None:
    """Record every whole run that the ledger lacks, and follow the latest runs' sales.

    Args:
        store: The output folder, whose lock the caller holds.
        keep_days: Files that are dated more days than this before the last run are deleted,
            apart from the decisions.
    """
    ledger = Ledger(store.root)
    ledger.clear_partial_files()
    manifests = [m for m in map(store.manifest, store.readable_dates()) if not m.only_skus]
    if not manifests:
        return
    first = manifests[-1].as_of - dt.timedelta(keep_days) if keep_days else dt.date.min
    index = _kept_entries(ledger, first)
    recorded = _recorded_runs(index)
    runs = [
        StoredRun(store.root / m.path, m)
        for m in manifests
        if m.run_id in recorded or not store.damaged(m.as_of)
    ]
    for period in PERIODS:
        if own := [run for run in runs if run.manifest.period == period]:
            _apply(ledger, index, [*_changes(ledger, index, own, first)])
    if runs and not _is_from(index, LISTINGS, runs[-1]):
        _apply(ledger, index, [(LISTINGS, _entry(runs[-1]), partial(_listings, ledger, runs[-1]))])


def forget_run(store: RunStore, withdrawn: dt.date, before: dt.date) -> None:
    """Take the run of a date out of the ledger, which then follows the run `before` it again."""
    ledger, remaining = Ledger(store.root), store.manifest(before)
    if not (index := ledger.index()):
        return
    for name in [name for name, entry in index.items() if entry.as_of == withdrawn]:
        # Earlier sales and the listings are written over, and keep the series that have since gone.
        is_kept = name == LISTINGS or (
            table_of(name) == SALES
            and (not name.startswith(remaining.period) or date_of(name) <= remaining.origin)
        )
        if not is_kept:
            ledger.write(name, None)
        del index[name]
    ledger.save_index(index)
    record_runs(store, remaining.settings.get("keep_ledger_days"))


def is_behind(store: RunStore) -> bool:
    """Return whether the ledger lacks the latest run."""
    latest = store.latest()
    if latest is None or not store.is_readable(latest):
        return False
    return store.manifest(latest).run_id not in _recorded_runs(Ledger(store.root).index())


def missing_files(ledger: Ledger) -> list[str]:
    """Return the names of the files that have been written, and have gone."""
    expected = {name for name in ledger.index() if table_of(name) in (FORECASTS, SALES, DECISIONS)}
    return sorted(expected - ledger.every_name())


def _recorded_runs(index: Index) -> set[str]:
    return {entry.run_id for name, entry in index.items() if table_of(name) == DECISIONS}


def _kept_entries(ledger: Ledger, first: dt.date) -> Index:
    """Delete the files from before the day `first`, and return the index of the others.

    The decisions are always kept. A missing file loses its entry, so that it is written again.
    """
    index, missing = ledger.index(), {*missing_files(ledger)}
    for name in ledger.every_name():
        if _is_old(name, first):
            ledger.write(name, None)
    return {n: entry for n, entry in index.items() if not (_is_old(n, first) or n in missing)}


def _is_old(name: str, first: dt.date) -> bool:
    return table_of(name) not in (DECISIONS, LISTINGS) and date_of(name) < first


def _changes(
    ledger: Ledger, index: Index, runs: list[StoredRun], first: dt.date
) -> Iterator[_Change]:
    """Yield what must be written for some runs of one length of period, in the order of dates."""
    period, new_runs = runs[0].manifest.period, []
    last_of_origin = {run.manifest.origin: run for run in runs}
    for run in runs:
        manifest, decided = run.manifest, Decided(run)
        files: dict[str, _Rows] = {
            f"{period}/{STOCK}/{manifest.as_of}": partial(run_rows.stock, run),
            f"{period}/{ORDERS}/{manifest.as_of}": partial(run_rows.orders, run),
            _decisions_name(index, run): decided.rows,
        }
        if last_of_origin[manifest.origin] is run:
            files[f"{period}/{FORECASTS}/{manifest.origin}"] = partial(
                run_rows.forecasts, run, decided
            )
            files[f"{period}/{ORDER_PLANS}/{manifest.origin}"] = partial(run_rows.order_plan, run)
        kept = {n: rows for n, rows in files.items() if not _is_old(n, first)}
        changes = [(n, _entry(run), rows) for n, rows in kept.items() if _is_due(index, n, run)]
        new_runs += [run] if changes else []
        yield from changes

    origins = [*map(date_of, ledger.names(period, FORECASTS)), *last_of_origin]
    taken = set[str]()
    for run in [runs[-1], *(run for run in reversed(new_runs) if run is not runs[-1])]:
        history = SalesHistory(run)
        dates = [date for date in history.dates if date > min(origins) and date >= first]
        names = {f"{period}/{SALES}/{date}": date for date in dates}
        due = {n: date for n, date in names.items() if n not in taken and _is_due(index, n, run)}
        taken.update(names)
        for (name, date), digest in zip(due.items(), history.digests([*due.values()]), strict=True):
            is_same = name in index and index[name].run_id and index[name].digest == digest
            rows = None if is_same else partial(_sales, ledger, name, history, date)
            yield name, _entry(run, digest), rows


def _apply(ledger: Ledger, index: Index, changes: list[_Change]) -> None:
    """Write some files. The index says first that they are in doubt, and then whose they are."""
    if not changes:
        return
    index |= {n: entry.model_copy(update={"run_id": ""}) for n, entry, rows in changes if rows}
    ledger.save_index(index)
    while changes:
        name, entry, rows = changes.pop(0)
        if rows:
            ledger.write(name, rows())
        index[name] = entry
    ledger.save_index(index)


def _entry(run: StoredRun, digest: int | None = None) -> Entry:
    return Entry(as_of=run.manifest.as_of, run_id=run.manifest.run_id, digest=digest)


def _is_from(index: Index, name: str, run: StoredRun) -> bool:
    return name in index and index[name].run_id == run.manifest.run_id


def _is_due(index: Index, name: str, run: StoredRun) -> bool:
    """Return whether a file must be taken from a run, as it is from no later one, nor from it."""
    is_later = name in index and index[name].as_of > run.manifest.as_of
    return not is_later and not _is_from(index, name, run)


def _decisions_name(index: Index, run: StoredRun) -> str:
    """Return the name of a run's decisions: its date, and which run of that date it is."""
    names = (
        f"{run.manifest.period}/{DECISIONS}/{run.manifest.as_of}.{n:04d}" for n in range(10**4)
    )
    return next(n for n in names if n not in index or index[n].run_id in ("", run.manifest.run_id))


def _sales(ledger: Ledger, name: str, history: SalesHistory, date: dt.date) -> pl.DataFrame:
    """Return a period's sales, with the rows kept of the series that the run no longer has."""
    rows = history.rows(date)
    if not ledger.has(name):
        return rows
    gone = ledger.collect(name).join(rows, SERIES, "anti")
    return pl.concat([rows, gone]).sort(SERIES) if gone.height else rows


def _listings(ledger: Ledger, run: StoredRun) -> pl.DataFrame:
    """Return a run's attributes, and the last known ones of the codes that it no longer lists."""
    rows = run.listings()
    old = ledger.collect(LISTINGS) if ledger.has(LISTINGS) else NO_LISTINGS
    # A column that has gone, or has moved to the other table, is not kept.
    kinds = [pl.col("column"), pl.col("sku").is_null()]
    old = old.join(rows, kinds, "semi") if rows.height else old
    return pl.concat([rows, old.join(rows, SERIES, "anti", nulls_equal=True)])
