"""The manifest, which describes a run."""

from __future__ import annotations

import datetime as dt
from typing import Any

from pydantic import BaseModel, ConfigDict

from cpfr_batch.core.periods.calendar import Calendar

FORMAT_VERSION = 1


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True)

    def as_json(self) -> dict[str, Any]:
        """A key that a run did not set is left out."""
        return self.model_dump(mode="json", exclude_unset=True)


class InputDescription(_Part):
    """How a table was read. `files` gives each one's SHA-256, and `version` a Delta table's."""

    path: str | None
    files: dict[str, str]
    columns: list[str]
    guesses: list[str]
    version: int | None = None


class CalendarStart(_Part):
    first: dt.date
    marks_end: bool


class PartnerSummary(_Part):
    """What is known of a partner.

    Attributes:
        record: How far its errors have replaced its prior weight.
        received: The date of the run that had its last good file.
    """

    coverage: float
    bias_factor: float
    record: float
    received: dt.date | None = None


class Counts(_Part):
    """Those about orders are set only in a run with an inventory."""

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
    """manifest.json. A key that is added needs a default, so that stored runs still open.

    Attributes:
        only_skus: The SKUs that the run holds, or None for all.
        settings: As the release that wrote them knew them.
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

    @property
    def periods(self) -> Calendar:
        """Numbered from the first period of history."""
        return Calendar(self.period, self.calendar.first, self.calendar.marks_end)


class BacktestManifest(_Part):
    format_version: int
    origins: list[dt.date]
    period: str
    series: int
    corrections: dict[str, int]
    rejected_rows: int
    warnings: list[str]
    settings: dict[str, Any]
