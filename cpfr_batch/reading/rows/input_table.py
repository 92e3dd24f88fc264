"""The record that describes an input table."""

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
    """How a table goes from its files to a batch.

    Attributes:
        load: Gives a batch's rows their `series`. They come with `file` and `row`, or are none.
        rules: Gives the rows that a run sees a `fault`, or leaves them out, as they are streamed.
        by_store: Whether it needs a store column if the sales have one. Otherwise a table without
            one is about all of a SKU's stores.
        describes_today: Whether a replay needs the rows' dates of issue, in a column ISSUED.
        has_drivers: Whether its further columns are drivers.
        scoped: Whether a row may be for any scope. Those that are wider than one batch can tell
            are kept apart, for the whole run. With `by_store`, so are those for all of a SKU.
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
