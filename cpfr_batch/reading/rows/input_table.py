"""The description of an input table: its columns, and how its rows are checked and loaded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.findings import WithFindings
from cpfr_batch.core.grid import Grid
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.reading.formats.schema import Schema
from cpfr_batch.reading.formats.table import Table


@dataclass(frozen=True)
class InputTable:
    """How a table's rows go from its files to a batch.

    Attributes:
        schema: Its columns.
        load: Turns a batch's rows into the table that the batch uses, with their `series`. The rows
            come with `file` and `row`, and there may be none.
        rules: Gives a `fault` to the rows that are wrong, or leaves rows out. It is applied to the
            rows that a run may see, as they are streamed.
        by_store: Whether it needs a store column if the sales have one. If false, a table without
            that column is about all of a SKU's stores.
        describes_today: Whether it describes the present, so that a replay of a past date needs
            each row's date of issue, in a column ISSUED.
        has_drivers: Whether the columns beyond its schema are drivers.
        scoped: Whether a row may be for any scope. Rows whose scope may span batches are kept
            apart, for the whole run. With `by_store`, so are rows for all of a SKU's stores.
        at_centres: Whether a row's store may be a centre. `load` is then given the stocking points.
    """

    schema: Schema
    load: Callable[[pl.DataFrame, Grid], WithFindings[pl.DataFrame]]
    rules: Callable[[pl.LazyFrame, Table, Timeline], pl.LazyFrame] | None = None
    by_store: bool = False
    describes_today: bool = False
    has_drivers: bool = False
    scoped: bool = False
    at_centres: bool = False
