"""What is known of a partner before its numbers are read: tonight's file, and earlier ones."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.scopes import Scopes


@dataclass(frozen=True)
class LastGoodFile:
    """Where to find the last file of a partner that passed its check.

    Attributes:
        run: The latest run whose snapshot has that file's rows.
        received: The run that first had that file.
    """

    run: dt.date
    received: dt.date


@dataclass(frozen=True)
class PartnerFeed:
    """Facts about a partner's whole file, as the Prepare stage found them.

    Attributes:
        scopes: The scopes of its rows that cross batches, such as a brand, if it has any.
        blocks: A number for each period, shape (horizon,). Periods have the same number if they lie
            in one of the partner's own periods, as the weeks of a month do.
        latest_issue: The latest date of issue in the file. None if the file is missing.
        last_good: None if it has no earlier file that is recent enough to stand in.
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
        last_good: The rows of its last good file, sorted by issue, if that may still stand in.
        record: Its forecasts at each origin, as `record_rows` gave them to the run that has the
            last good file.
    """

    snapshots: pl.DataFrame
    last_good: pl.DataFrame | None
    record: pl.DataFrame | None
