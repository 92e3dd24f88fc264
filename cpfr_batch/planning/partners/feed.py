"""What is known of a partner before its numbers are read: its file, and its earlier files."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.scopes import Scopes


@dataclass(frozen=True)
class LastGoodFile:
    """Where a partner's last good numbers are.

    Attributes:
        run: The latest run whose snapshot has them.
        received: The run that first had that file.
    """

    run: dt.date
    received: dt.date


@dataclass(frozen=True)
class PartnerFeed:
    """A partner's file as a whole, as Prepare found it.

    Attributes:
        scopes: Those of its rows that cross batches, if any.
        blocks: For each period of the horizon, a number that is the same within one of its rows.
        latest_issue: The date of its newest row. None if the file is missing.
        last_good: None if it has no earlier file that may still stand.
        stands_days: How long a good file stands in for one that is missing or kept out.
    """

    scopes: Scopes | None
    blocks: Ints
    latest_issue: dt.date | None
    last_good: LastGoodFile | None
    stands_days: int


@dataclass(frozen=True)
class PartnerHistory:
    """What earlier runs stored of one partner, for the SKUs of one batch.

    Attributes:
        snapshots: Its rows as they stood at the past origins.
        last_good: The rows of its last good file, sorted by issue, if that may still stand.
        record: What that run knew of its forecasts at each origin, as `record_rows` gives it.
    """

    snapshots: pl.DataFrame
    last_good: pl.DataFrame | None
    record: pl.DataFrame | None
