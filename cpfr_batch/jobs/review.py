"""Review an output folder's record: its scorecard, and its log of decisions."""

from __future__ import annotations

import datetime as dt
from numbers import Integral

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import some_of
from cpfr_batch.core.periods.calendar import DAY
from cpfr_batch.publishing.scoring.decision_log import decision_log
from cpfr_batch.publishing.scoring.scorecard import Selection, score
from cpfr_batch.store.ledger.folder import FORECASTS, PERIODS, SALES, Ledger, date_of
from cpfr_batch.store.ledger.recording import is_behind, missing_files
from cpfr_batch.store.manifest import Manifest
from cpfr_batch.store.rollback import is_rolling_back
from cpfr_batch.store.runs import RunStore


def scorecard(folder: str, selection: Selection) -> tuple[pl.DataFrame, list[str]]:
    """Return the scorecard of the latest run's length of period, and remarks for its reader."""
    if selection.first and selection.last and selection.first > selection.last:
        raise InputError(
            f"The last date, {selection.last}, is before the first, {selection.first}."
        )
    if not all(isinstance(lag, Integral) and lag >= 1 for lag in selection.lags):
        raise InputError("A lag is a whole number of 1 or more. 1 is a run's first period.")
    store, latest = _opened(folder)
    ledger = Ledger(store.root)
    rows, remarks = score(ledger, latest.periods, selection), _on_being_behind(store)
    if rows.is_empty():
        remarks += [] if remarks else [_why_empty(ledger, latest, selection)]
    elif missing := sorted({*selection.lags} - {*rows["lag"]}):
        remarks.append(f"There is nothing to score at lag {', '.join(map(str, missing))}.")
    for other in PERIODS:
        if other != latest.period and ledger.names(other, SALES):
            remarks.append(
                f"The runs by {other} are left out, as the latest is by {latest.period}."
            )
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
        behind = f"The ledger lacks the run of {store.latest()}, and perhaps earlier ones."
        return [f"{behind} The next run or backfill fills it."]
    if missing := missing_files(Ledger(store.root)):
        return [f"The ledger lacks {some_of(pl.Series(missing), 'file')}, which are left out."]
    return []


def _why_empty(ledger: Ledger, latest: Manifest, selection: Selection) -> str:
    """Say why nothing is scored, and from which run on something will be."""
    calendar, period = latest.periods, latest.period
    sold = [*map(date_of, ledger.names(period, SALES))]
    origins = [*map(date_of, ledger.names(period, FORECASTS)), latest.origin]
    lag = min(selection.lags, default=1)
    if lag > len(latest.dates):
        return f"There is nothing to score at lag {lag}, as the horizon is {len(latest.dates)}."
    kept, origin = latest.settings.get("keep_ledger_days"), int(calendar.index(latest.origin))
    if kept and kept < (calendar.last_day(origin + lag) - latest.origin).days:
        return (
            f"There is nothing to score, as keep_ledger_days = {kept} is too short for lag {lag}."
        )
    first = int(calendar.index(origins[0])) + lag
    first = max(first, int(calendar.index(selection.first or dt.date(1900, 1, 1))))
    if (end := calendar.last_day(first)) > latest.as_of and not (
        selection.last and selection.last < calendar.first_day(first)
    ):
        return (
            f"There is nothing to score yet. There will be after the run on {end + DAY}, which has "
            f"the sales of the {period} of {calendar.label([first])[0]}."
        )
    if not (selection.first or selection.last):
        return "There is nothing to score yet, as no sales are known for what was forecast."
    has = f" The ledger has the sales from {sold[0]} to {sold[-1]}." if sold else ""
    return f"There is nothing to score in those periods.{has}"
