"""The manifest, which describes a run."""

from __future__ import annotations

import datetime as dt
from typing import Any

from pydantic import BaseModel, ConfigDict

from cpfr_batch.core.periods.calendar import Calendar

FORMAT_VERSION = 1


class _Part(BaseModel):
    """A manifest, or a part of one. It is frozen."""

    model_config = ConfigDict(frozen=True)

    def as_json(self) -> dict[str, Any]:
        """Return the fields as JSON values, leaving out those that were never set."""
        return self.model_dump(mode="json", exclude_unset=True)


class InputDescription(_Part):
    """How an input table was read.

    Attributes:
        path: As the settings give it.
        files: Each file's SHA-256, by its name.
        guesses: What was inferred about the table, and not stated by the user.
        version: The version that was read, if it is a Delta table.
    """

    path: str | None
    files: dict[str, str]
    columns: list[str]
    guesses: list[str]
    version: int | None = None


class CalendarStart(_Part):
    """Where a run's calendar starts, and how its periods are labelled.

    Attributes:
        first: The first day of the first period of history.
        marks_end: Whether a period is labelled by its last day instead of its first.
    """

    first: dt.date
    marks_end: bool


class PartnerSummary(_Part):
    """What a run learned of a partner that forecasts sales.

    Attributes:
        coverage: The share of all series that it forecasts.
        bias_factor: The factor that corrects its forecasts, over all series.
        record: How far its past errors have replaced its prior weight.
        received: The date of the run that first had its last good file.
    """

    coverage: float
    bias_factor: float
    record: float
    received: dt.date | None = None


class PassedGate(_Part):
    """A gate that failed, and did not hold the run back.

    Attributes:
        outcome: Why not: "accepted" tonight, "normal" since an earlier acceptance, "ignored" with
            all gates, or only "warned" of in a small run.
        normal: The size of the fault that has been accepted, if it has one.
    """

    name: str
    message: str
    outcome: str
    normal: float | None = None


class Counts(_Part):
    """How much a run holds. The three counts about orders are set only if it has an inventory.

    Attributes:
        orders: How many have a quantity above zero.
        units_ordered: Their total, without what stores order from their centres.
        overrides: How many stand.
        exceptions: How many there are, by status.
        open_by_kind: The open exceptions, by kind.
        open_by_priority: The open exceptions, by priority.
        open_topics: The open topics, by priority.
        reused_batches: How many batches an interrupted run had already finished.
    """

    series: int
    orders: int | None = None
    units_ordered: float | None = None
    series_without_inventory: int | None = None
    periods_of_history: int
    batches: int
    overrides: int
    exceptions: dict[str, int]
    open_by_kind: dict[str, int]
    open_by_priority: dict[str, int]
    open_topics: dict[str, int] = {}
    rejected_rows: int
    reused_batches: int


class Manifest(_Part):
    """The content of manifest.json. A new field needs a default, so that stored runs still open.

    Attributes:
        version: The release that made the run.
        origin: The label of the last period of history.
        dates: The labels of the horizon's periods.
        only_skus: The SKUs that the run holds, or None for all.
        series_tables: The names of its tables that are joined from the batches' parts.
        power: The power mean's λ among the models.
        corrections: How often each correction was made, by its description.
        gates: Those that failed.
        stock_measures: What later nights' gates learn the usual stock feed from.
        is_backfill: Whether a backfill made it.
        downloads: The number of the latest download of decisions that a run has had, by source.
        settings: Plain JSON, since another release may have had other settings.
        timings: Seconds by stage.
        path: The run's folder, within the output folder.
    """

    format_version: int
    version: str
    run_id: str
    created: str
    as_of: dt.date
    period: str
    calendar: CalendarStart
    origin: dt.date
    dates: list[dt.date]
    counts: Counts
    only_skus: list[str] | None
    series_tables: list[str]
    models: list[str]
    partners: dict[str, PartnerSummary]
    drivers: list[str]
    power: float | None
    corrections: dict[str, int]
    warnings: list[str]
    inputs: dict[str, InputDescription]
    settings: dict[str, Any]
    timings: dict[str, float]
    path: str
    gates: list[PassedGate] = []
    stock_measures: dict[str, float] = {}
    is_backfill: bool = False
    downloads: dict[str, int] = {}

    @property
    def failed_gates(self) -> set[str]:
        """The names of the gates that failed, and that nobody has accepted."""
        return {gate.name for gate in self.gates if gate.outcome in ("ignored", "warned")}

    @property
    def stocks(self) -> int:
        """How many series have a stock row, and so an order."""
        unstocked = self.counts.series_without_inventory
        return 0 if unstocked is None else self.counts.series - unstocked

    def loses_orders_of(self, other: Manifest) -> bool:
        """Return whether it has fewer orders than another run, as its series lack stock rows."""
        lacking, before = (run.counts.series - run.stocks for run in (self, other))
        return self.stocks < other.stocks and lacking > before

    @property
    def periods(self) -> Calendar:
        """The run's calendar, in which the first period of history is 0."""
        return Calendar(self.period, self.calendar.first, self.calendar.marks_end)


class BacktestManifest(_Part):
    """The content of a backtest's manifest.json. `origins` are the dates of its runs."""

    format_version: int
    origins: list[dt.date]
    period: str
    series: int
    corrections: dict[str, int]
    rejected_rows: int
    warnings: list[str]
    settings: dict[str, Any]
