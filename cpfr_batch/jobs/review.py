"""Review an output folder's record: its scorecard, and its log of decisions."""

from __future__ import annotations

import datetime as dt

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.periods.calendar import DAY
from cpfr_batch.publishing.scoring.decision_log import decision_log
from cpfr_batch.publishing.scoring.scorecard import Selection, score
from cpfr_batch.store.ledger.folder import FORECASTS, SALES, Ledger, date_of
from cpfr_batch.store.ledger.recording import is_behind
from cpfr_batch.store.manifest import Manifest
from cpfr_batch.store.rollback import is_rolling_back
from cpfr_batch.store.runs import RunStore


def scorecard(folder: str, selection: Selection) -> tuple[pl.DataFrame, list[str]]:
    """Return the scorecard of the latest run's length of period, and remarks for its reader."""
    if selection.first and selection.last and selection.first > selection.last:
        raise InputError(
            f"The last date, {selection.last}, is before the first, {selection.first}."
        )
    if any(lag < 1 for lag in selection.lags):
        raise InputError("A lag is 1 or more. Lag 1 is the first period of a run's horizon.")
    store, latest = _opened(folder)
    ledger = Ledger(store.root)
    rows, remarks = score(ledger, latest.periods, selection), _on_being_behind(store)
    if rows.is_empty():
        remarks.append(_why_empty(ledger, latest, selection))
    elif missing := sorted({*selection.lags} - {*rows["lag"]}):
        remarks.append(f"There is nothing to score at lag {', '.join(map(str, missing))}.")
    return rows, remarks


def decisions(folder: str) -> tuple[pl.DataFrame, list[str]]:
    """Return every decision that a run has applied, and remarks for their reader."""
    store, _ = _opened(folder)
    rows, remarks = decision_log(Ledger(store.root)), _on_being_behind(store)
    if rows.is_empty() and not remarks:
        remarks.append("No run has applied a decision yet. Give some with --overrides.")
    return rows, remarks


def _opened(folder: str) -> tuple[RunStore, Manifest]:
    store = RunStore(folder)
    if (as_of := store.latest()) is None or not store.is_readable(as_of):
        raise store.holds_no_run()
    return store, store.manifest(as_of)


def _on_being_behind(store: RunStore) -> list[str]:
    if is_rolling_back(store):
        return ["A rollback is not finished, so the ledger may still have its run."]
    if is_behind(store):
        return [f"The ledger lacks the run of {store.latest()}. The next run or backfill fills it."]
    return []


def _why_empty(ledger: Ledger, latest: Manifest, selection: Selection) -> str:
    """Say why nothing is scored, and from which run on something will be."""
    calendar, period = latest.periods, latest.period
    sold = [*map(date_of, ledger.names(period, SALES))]
    origins = [*map(date_of, ledger.names(period, FORECASTS)), latest.origin]
    lag = min(selection.lags, default=1)
    if lag > len(latest.dates):
        return f"There is nothing to score at lag {lag}, as the horizon is {len(latest.dates)}."
    first = int(calendar.index(origins[0])) + lag
    first = max(first, int(calendar.index(selection.first or dt.date(1900, 1, 1))))
    if (end := calendar.last_day(first)) > latest.as_of and not (
        selection.last and selection.last < calendar.first_day(first)
    ):
        return (
            f"There is nothing to score yet. There will be after the run on {end + DAY}, which has "
            f"the sales of the {period} of {calendar.label([first])[0]}."
        )
    has = f" The ledger has the sales from {sold[0]} to {sold[-1]}." if sold else ""
    return f"There is nothing to score in those periods.{has}"
