"""The one reader of the runs that a new run builds on."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints
from cpfr_batch.core.findings import Caution, Finding, WithFindings
from cpfr_batch.core.grid import KEY, Grid, Tables
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.planning.decisions.record import IS_ON_ONE_SERIES, from_stored
from cpfr_batch.planning.evaluation.past_run import PastRun
from cpfr_batch.planning.last_night import LastForecast, LastNight
from cpfr_batch.planning.partners.feed import LastGoodFile, PartnerFeed, PartnerHistory
from cpfr_batch.planning.partners.rows_to_periods import issue_cutoff
from cpfr_batch.reading.gates.overnight import Night
from cpfr_batch.reading.tables.partners import ROW_COLUMNS
from cpfr_batch.store.manifest import Manifest
from cpfr_batch.store.partner_files import RUNS_SEARCHED, last_good_files
from cpfr_batch.store.runs import RunStore

# Value added is measured over the runs of this many origins.
ORIGINS = 8


@dataclass(frozen=True)
class RunHistory:
    """The published runs of an output folder, as one new run sees them.

    Attributes:
        folder: The output folder, as any machine finds it.
        timeline: The new run's.
        earlier: The dates of the runs that it builds on, ascending: the last of each recent origin.
        decided_in: The run whose decisions carry over, which may be of the new run's own date.
    """

    folder: str
    timeline: Timeline
    earlier: list[dt.date]
    decided_in: dt.date | None

    @classmethod
    def open(cls, store: RunStore, timeline: Timeline) -> WithFindings[RunHistory]:
        """Find the runs that a run on this timeline builds on.

        A run of only some SKUs is passed over, as it would lose the others' decisions.
        """
        calendar, by_origin = timeline.calendar, dict[int, dt.date]()
        decided_in, findings = None, list[Finding]()
        for as_of in reversed([date for date in store.dates() if date <= timeline.as_of]):
            manifest, origin = store.manifest(as_of), calendar.last_ended_by(as_of)
            on_calendar = calendar.is_label(np.array(manifest.dates, "datetime64[D]")).all()
            if manifest.period != calendar.period or not on_calendar:
                unused = f"The run of {as_of} has other periods, so nothing carries over from it."
                findings.append(Caution(unused))
                break
            if manifest.only_skus:
                continue
            decided_in = decided_in or as_of
            if origin < 0 or (len(by_origin) == ORIGINS and origin not in by_origin):
                break
            if as_of < timeline.as_of:
                by_origin.setdefault(origin, as_of)
        history = cls(str(store.root.absolute()), timeline, sorted(by_origin.values()), decided_in)
        return WithFindings(history, findings)

    @property
    def store(self) -> RunStore:
        return RunStore(self.folder)

    # What a batch builds on.

    def last_night(self, grid: Grid, feeds: dict[str, PartnerFeed], origins: Ints) -> LastNight:
        """Return the last forecast, the decisions and the partners' rows for a batch's SKUs."""
        forecast = None
        if last := self.last_run():
            rows = _rows_for(last.table("consensus"), grid)
            forecast = LastForecast(
                grid.array(rows, "forecast"), grid.array(rows, "before_override")
            )
        # A plain decision that a range replaced is gone, so one that is still there came later.
        decided = [self._carried("scoped_decisions"), self._carried("decisions")]
        decisions = from_stored(
            *(
                _rows_for(self._issued_by_now(rows.filter(IS_ON_ONE_SERIES)), grid)
                for rows in decided
                if rows is not None
            )
        )
        exceptions, grounds = self._carried("exceptions"), self._carried("grounds")
        is_named = pl.col("id").is_in(decisions["id"].drop_nulls().implode())
        return LastNight(
            forecast=forecast,
            decisions=decisions,
            exceptions=None if exceptions is None else _rows_for(exceptions.filter(is_named), grid),
            grounds=pl.DataFrame() if grounds is None else _rows_for(grounds, grid),
            partners=self.partners(grid, feeds, origins),
        )

    def partners(
        self, grid: Grid, feeds: dict[str, PartnerFeed], origins: Ints
    ) -> dict[str, PartnerHistory]:
        """Return what is stored of each partner for a batch's SKUs, as far back as the origins."""
        if not feeds:
            return {}
        store, snapshots, histories = self.store, self._snapshots(grid, origins), {}
        for name, feed in feeds.items():
            last_good = record = None
            if good := feed.last_good:
                last_good = _rows_for(store.scan_snapshot(good.run).filter(partner=name), grid)
                last_good = last_good.sort("issued", maintain_order=True)
                if (records := self._table(good.run, "partner_records")) is not None:
                    record = _rows_for(records.filter(partner=name), grid)
            histories[name] = PartnerHistory(snapshots.filter(partner=name), last_good, record)
        return histories

    def last_order_lines(self, grid: Grid) -> pl.DataFrame | None:
        """Return the last run's orders for a batch's SKUs from today on, if there is a run."""
        if not (last := self.last_run()):
            return None
        if (lines := last.tables("order_lines")) is None:
            texts = dict.fromkeys(("sku", "store", "status"), pl.String)
            return pl.DataFrame(schema={**texts, "order_date": pl.Date, "quantity": pl.Float64})
        return _rows_for(lines.filter(pl.col("order_date") >= self.timeline.today), grid)

    def published_forecasts(self, grid: Grid) -> Floats:
        """Return each past period's last published forecast, or NaN: shape (series, period)."""
        calendar = self.timeline.calendar
        values = np.full((grid.shape[0], self.timeline.origin + 1), np.nan)
        for as_of, end in self._last_periods().items():
            past = self.store.scan(as_of, "consensus").select(*KEY, "forecast")
            past = past.filter(pl.col("date") <= calendar.last_day(end))
            rows = grid.numbered(_rows_for(past, grid)).drop_nulls("series")
            periods = calendar.index_of(rows["date"])
            values[rows["series"].to_numpy(), periods] = rows["forecast"].to_numpy()
        return values

    def collaborative_runs(self, grid: Grid, units: Floats) -> list[PastRun]:
        """Return the runs that had partners or overrides, each for the periods that it had last.

        Args:
            grid: A batch's.
            units: Its demand, shape (series, period).
        """
        return [
            past_run(self.store, as_of, grid, units[:, : end + 1], with_models=False)
            for as_of, end in self._last_periods().items()
            if (manifest := self.store.manifest(as_of)).partners or manifest.counts.overrides
        ]

    # What the run as a whole builds on.

    def scoped_decisions(self) -> pl.DataFrame:
        """Return the carried records that have a wide scope, a percentage, a range or a topic."""
        rows = self._carried("scoped_decisions")
        return from_stored() if rows is None else from_stored(self._issued_by_now(rows).collect())

    def last_good_files(self) -> dict[str, LastGoodFile]:
        """Return where each partner's last good numbers are."""
        return last_good_files(self.store, self.timeline.as_of)

    def first_given(self, table: str, digests: Iterable[str]) -> dt.date | None:
        """Return the date of the first run that had just these files as that input table."""
        wanted = set(digests)
        for date in self._searched():
            given = self.store.manifest(date).inputs.get(table)
            if given and set(given.files.values()) == wanted:
                return date
        return None

    def runs_with_topics(self, *, own_date_last: bool) -> Iterator[tuple[dt.date, Tables]]:
        """Yield the date and the tables of each recent run that has topics, the latest first."""
        dates = self._searched()[::-1]
        if own_date_last:
            dates.sort(key=lambda date: date == self.timeline.as_of)
        for date in dates:
            if self.store.has_table(date, "topics"):
                yield date, partial(self.store.scan, date)

    def last_run(self) -> Night | None:
        """Return the latest whole run of an earlier date."""
        return self._night(self.earlier[-1]) if self.earlier else None

    def runs_to_compare(self) -> list[Night]:
        """Return the runs that the gates hold tonight against: this date's own, and the last."""
        dates = {*self.earlier[-1:], *([self.decided_in] if self.decided_in else [])}
        return [self._night(date) for date in sorted(dates, reverse=True)]

    def own_date(self) -> PublishedDate | None:
        """Return what is already out under the new run's date, which a run of some SKUs keeps."""
        store, as_of = self.store, self.timeline.as_of
        if not store.has(as_of):
            return None
        manifest = store.manifest(as_of)
        tables = {name: store.scan(as_of, name) for name in manifest.series_tables}
        if as_of in store.snapshot_dates():
            tables["partners"] = store.scan_snapshot(as_of)
        return PublishedDate(manifest, tables, self._table(as_of, "levels"))

    def _night(self, as_of: dt.date) -> Night:
        origin = self.timeline.calendar.last_ended_by(as_of)
        return Night(
            tables=partial(self._table, as_of),
            timeline=replace(self.timeline, as_of=as_of, origin=origin),
            series=self.store.manifest(as_of).counts.series,
        )

    def _table(self, as_of: dt.date, name: str) -> pl.LazyFrame | None:
        """Scan a run's table. An earlier release wrote fewer."""
        return self.store.scan(as_of, name) if self.store.has_table(as_of, name) else None

    def _carried(self, name: str) -> pl.LazyFrame | None:
        return self._table(self.decided_in, name) if self.decided_in else None

    def _issued_by_now(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        is_known = pl.col("issued") <= self.timeline.today
        return rows.filter(is_known) if self.timeline.hides_later else rows

    def _searched(self) -> list[dt.date]:
        return [date for date in self.store.dates() if date <= self.timeline.as_of][-RUNS_SEARCHED:]

    def _last_periods(self) -> dict[dt.date, int]:
        """Return, by earlier run, the last past period for which no later run has a forecast."""
        origins = [*map(self.timeline.calendar.last_ended_by, self.earlier), self.timeline.origin]
        spans = zip(self.earlier, pairwise(origins), strict=True)
        return {run: end for run, (start, end) in spans if end > start}

    def _snapshots(self, grid: Grid, origins: Ints) -> pl.DataFrame:
        """Return the partners' rows from the last snapshot that was taken by each past origin."""
        taken, needed = self.store.snapshot_dates(), set[dt.date]()
        for origin in origins[:-1]:
            cutoff = issue_cutoff(self.timeline, origin)
            needed.update([date for date in taken if date < cutoff][-1:])
        parts = [_rows_for(self.store.scan_snapshot(date), grid) for date in sorted(needed)]
        return pl.concat([pl.DataFrame(schema=ROW_COLUMNS), *parts])


@dataclass(frozen=True)
class PublishedDate:
    """A run that is out already.

    Attributes:
        tables: Its tables that have rows by SKU, and its snapshot as "partners".
        levels: None if its release wrote none.
    """

    manifest: Manifest
    tables: dict[str, pl.LazyFrame]
    levels: pl.LazyFrame | None


def past_run(
    store: RunStore, as_of: dt.date, grid: Grid, units: Floats, *, with_models: bool = True
) -> PastRun:
    """Return a run's forecasts for a batch, to be scored against the demand in `units`.

    Args:
        store: Where the run is. A backtest's runs are in a folder of their own.
        as_of: Its date. It must have the batch's calendar.
        grid: The batch's.
        units: Shape (series, period).
        with_models: Whether to read the models' own forecasts, or only the partners'.
    """
    manifest, origin = store.manifest(as_of), grid.timeline.calendar.last_ended_by(as_of)
    timeline = replace(grid.timeline, as_of=as_of, origin=origin, horizon=len(manifest.dates))
    names, members = list(manifest.partners), store.scan(as_of, "members")
    if not with_models:
        is_partner = pl.col("member").is_in(pl.Series(names, dtype=pl.String).implode())
        members = members.filter(is_partner)
    has_blended = store.has_table(as_of, "blended")
    return PastRun(
        grid=Grid(grid.series, timeline),
        consensus=_rows_for(store.scan(as_of, "consensus"), grid),
        members=_rows_for(members, grid),
        weights=_rows_for(store.scan(as_of, "weights"), grid),
        blended=_rows_for(store.scan(as_of, "blended"), grid) if has_blended else None,
        partners=names,
        units=units,
    )


def _rows_for(rows: pl.LazyFrame, grid: Grid) -> pl.DataFrame:
    """Return a stored table's rows for a batch's SKUs. Tables are sorted, so few are read."""
    skus = grid.series["sku"]
    in_range = pl.col("sku").is_between(pl.lit(skus[0]), pl.lit(skus[-1]))
    return rows.filter(in_range, pl.col("sku").is_in(skus.unique().implode())).collect()
