"""The one reader of the runs that a new run builds on."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice, pairwise

import numpy as np
import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.arrays import Floats, Ints
from cpfr_batch.core.findings import Caution, Finding, WithFindings
from cpfr_batch.core.grid import KEY, Grid, Tables
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.planning.decisions.record import IS_ON_ONE_SERIES, from_stored
from cpfr_batch.planning.evaluation.past_run import PastRun
from cpfr_batch.planning.last_night import LastForecast, LastNight
from cpfr_batch.planning.partners.feed import LastGoodFile, PartnerFeed, PartnerHistory
from cpfr_batch.planning.partners.rows_to_periods import issue_cutoff
from cpfr_batch.reading.gates.night import Night
from cpfr_batch.reading.tables.partners import ROW_COLUMNS
from cpfr_batch.store.manifest import Manifest
from cpfr_batch.store.partner_files import RUNS_SEARCHED, last_good_files
from cpfr_batch.store.runs import RunStore

# Value added is measured over the runs of this many origins.
ORIGINS = 8
DECISION_TABLES = "scoped_decisions", "decisions"


@dataclass(frozen=True)
class RunHistory:
    """The published runs of an output folder, as one new run sees them.

    Attributes:
        folder: The output folder, as any machine finds it.
        timeline: The new run's.
        earlier: The dates of the runs that it builds on, ascending: the last of each recent origin.
        decided_in: The run whose decisions carry over, which may be of the new run's own date.
        recent: The dates of all recent runs up to the new run's whose manifest can be read.
    """

    folder: str
    timeline: Timeline
    earlier: list[dt.date]
    decided_in: dt.date | None
    recent: list[dt.date]
    _damage: dict[dt.date, list[str]] = field(default_factory=dict)

    @classmethod
    def open(cls, store: RunStore, timeline: Timeline) -> WithFindings[RunHistory]:
        """Find the runs that a run on this timeline builds on.

        A run is passed over if it is damaged, has other periods, or has only some SKUs. Decisions
        still carry over from a damaged run whose tables of them are whole, and through one with
        other periods, which keeps them for this one.
        """
        calendar, by_origin = timeline.calendar, dict[int, dt.date]()
        dates = [date for date in store.dates() if date <= timeline.as_of][-RUNS_SEARCHED:]
        recent = [date for date in dates if store.is_readable(date)]
        history = cls(str(store.root.absolute()), timeline, [], None, recent)
        decided_in, findings = None, list[Finding]()
        for as_of in reversed(dates):
            origin = calendar.last_ended_by(as_of)
            if decided_in and (
                origin < 0 or (len(by_origin) == ORIGINS and origin not in by_origin)
            ):
                break
            if origin in by_origin or (as_of in recent and store.manifest(as_of).only_skus):
                continue
            damage = history.damage(as_of)
            has_decisions = not {"manifest", *DECISION_TABLES}.intersection(damage)
            if damage:
                lost = "" if decided_in or has_decisions else " Give its new decisions again."
                passed = f"The run of {as_of} has no whole {damage[0]}, and is passed over."
                findings.append(Caution(passed + lost))
            if not has_decisions:
                continue
            is_alike = history.is_like_tonight(as_of)
            if not (is_alike or decided_in):
                unused = f"The run of {as_of} has other periods, so its overrides do not apply."
                findings.append(Caution(unused))
            if is_alike or store.has_table(as_of, f"{calendar.period}_decisions"):
                decided_in = decided_in or as_of
            if is_alike and origin >= 0 and as_of < timeline.as_of and not damage:
                by_origin[origin] = as_of
        history = replace(history, earlier=sorted(by_origin.values()), decided_in=decided_in)
        return WithFindings(history, findings)

    def damage(self, as_of: dt.date) -> list[str]:
        """Return the names of a run's files that cannot be opened."""
        if as_of not in self._damage:
            self._damage[as_of] = self.store.damaged(as_of)
        return self._damage[as_of]

    def is_like_tonight(self, as_of: dt.date) -> bool:
        """Return whether a run has the new run's periods."""
        manifest, calendar = self.store.manifest(as_of), self.timeline.calendar
        on_calendar = calendar.is_label(np.array(manifest.dates, "datetime64[D]")).all()
        return manifest.period == calendar.period and bool(on_calendar)

    @property
    def store(self) -> RunStore:
        return RunStore(self.folder)

    # What a batch builds on.

    def last_night(self, grid: Grid, feeds: dict[str, PartnerFeed], origins: Ints) -> LastNight:
        """Return the last forecast, the decisions and the partners' rows for a batch's SKUs."""
        last = self.last_run()
        forecast = _last_forecast(last, grid) if last else None
        # A plain decision that a range replaced is gone, so one that is still there came later.
        decisions = from_stored(
            *(
                _rows_for(self._issued_by_now(rows.filter(IS_ON_ONE_SERIES)), grid)
                for rows in self._decisions()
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
            absurd_topics=self.absurd_topics(),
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

    def other_periods_decisions(self) -> dict[str, pl.LazyFrame]:
        """Return the last decisions on periods of other lengths, by the name to keep them under.

        The name is that of their table after their period, as in "week_decisions".
        """
        if (last := self._last_whole()) is None:
            return {}
        period, kept = self.store.manifest(last).period, {}
        for other in {"day", "week", "month"} - {self.timeline.calendar.period}:
            for name in (*DECISION_TABLES, "grounds"):
                rows = self._table(last, name if other == period else f"{other}_{name}")
                if rows is not None:
                    kept[f"{other}_{name}"] = rows
        return kept

    def absurd_topics(self) -> pl.DataFrame:
        """Return the `id`, `impact` and `exceptions` of the last run's topics of absurd numbers."""
        if (topics := self._carried("topics")) is None:
            kinds = {"id": pl.String(), "impact": pl.Float64(), "exceptions": pl.List(pl.String)}
            return pl.DataFrame(schema=kinds)
        return topics.filter(kind="absurd_number").select("id", "impact", "exceptions").collect()

    def last_good_files(self) -> dict[str, LastGoodFile]:
        """Return where each partner's last good numbers are."""
        return last_good_files(self.store, self.timeline.as_of)

    def downloads(self) -> dict[str, int]:
        """Return the number of each page's latest download, among the carried decisions."""
        return self.store.manifest(self.decided_in).downloads if self.decided_in else {}

    def first_given(self, table: str, digests: Iterable[str]) -> dt.date | None:
        """Return the date of the first run that had just these files as that input table."""
        wanted = set(digests)
        for date in self.recent:
            given = self.store.manifest(date).inputs.get(table)
            if given and set(given.files.values()) == wanted:
                return date
        return None

    def runs_with_topics(self, *, own_date_last: bool) -> Iterator[tuple[dt.date, Tables]]:
        """Yield the date and the tables of each recent run that has topics, the latest first."""
        dates = self.recent[::-1]
        if own_date_last:
            dates.sort(key=lambda date: date == self.timeline.as_of)
        for date in dates:
            if self.store.has_table(date, "topics") and not self.damage(date):
                yield date, partial(self.store.scan, date)

    def last_run(self) -> Night | None:
        """Return the latest whole run of an earlier date."""
        return self.night(self.earlier[-1]) if self.earlier else None

    def own_date(self) -> PublishedDate | None:
        """Return what is already out under the new run's date, which a run of some SKUs keeps."""
        store, as_of = self.store, self.timeline.as_of
        if not store.is_readable(as_of) or self.damage(as_of):
            return None
        manifest = store.manifest(as_of)
        tables = {name: store.scan(as_of, name) for name in manifest.series_tables}
        if as_of in store.snapshot_dates():
            tables["partners"] = store.scan_snapshot(as_of)
        return PublishedDate(manifest, tables, self._table(as_of, "levels"))

    def night(self, as_of: dt.date) -> Night:
        """Return a published run as the gates see it."""
        origin = self.timeline.calendar.last_ended_by(as_of)
        return Night(
            tables=partial(self._table, as_of),
            timeline=replace(self.timeline, as_of=as_of, origin=origin),
            series=self.store.manifest(as_of).counts.series,
        )

    def _table(self, as_of: dt.date, name: str) -> pl.LazyFrame | None:
        """Scan a run's table. An earlier release wrote fewer."""
        is_whole = self.store.has_table(as_of, name) and name not in self.damage(as_of)
        return self.store.scan(as_of, name) if is_whole else None

    def _carried(self, name: str) -> pl.LazyFrame | None:
        """Scan one of the last run's tables that bear on its decisions."""
        if not self.decided_in:
            return None
        kept_for = (
            "" if self.is_like_tonight(self.decided_in) else f"{self.timeline.calendar.period}_"
        )
        return self._table(self.decided_in, kept_for + name)

    def _decisions(self) -> list[pl.LazyFrame]:
        """Scan the tables of the decisions that carry over.

        A firm order is for a day, so it comes from the last run whatever that one's periods.
        """
        tables = [rows for name in DECISION_TABLES if (rows := self._carried(name)) is not None]
        last = self._last_whole()
        if last is None or self.is_like_tonight(last):
            return tables
        is_order = pl.col("action") == "order"
        firm = self.store.scan(last, "decisions").filter(is_order)
        return [*(rows.filter(~is_order) for rows in tables), firm]

    def _last_whole(self) -> dt.date | None:
        whole = (d for d in reversed(self.recent) if not self.store.manifest(d).only_skus)
        return next((date for date in whole if not self.damage(date)), None)

    def _issued_by_now(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        is_known = pl.col("issued") <= self.timeline.today
        return rows.filter(is_known) if self.timeline.hides_later else rows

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
            whole = (
                d
                for d in reversed(taken)
                if d < cutoff and storage.is_parquet(self.store.snapshot_path(d))
            )
            needed.update(islice(whole, 1))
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


def _last_forecast(last: Night, grid: Grid) -> LastForecast:
    """Return a run's forecasts for a batch's series and tonight's horizon."""
    rows = _rows_for(last.table("consensus"), grid)
    names = ["forecast", "before_override", "combined", "statistical"]
    published, before_override, combined, statistical = grid.arrays(rows, names)
    parts = {"models": statistical}
    if (components := last.tables("components")) is not None:
        baseline = grid.array(_rows_for(components.select(*KEY, "baseline"), grid), "baseline")
        parts = {"baseline": baseline, "promotion": statistical - baseline}
    return LastForecast(published, before_override, parts | {"partners": combined - statistical})


def _rows_for(rows: pl.LazyFrame, grid: Grid) -> pl.DataFrame:
    """Return a stored table's rows for a batch's SKUs. Tables are sorted, so few are read."""
    skus = grid.series["sku"]
    in_range = pl.col("sku").is_between(pl.lit(skus[0]), pl.lit(skus[-1]))
    return rows.filter(in_range, pl.col("sku").is_in(skus.unique().implode())).collect()
