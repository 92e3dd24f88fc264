"""Saving small files, and reading them as a table is read."""

import datetime as dt
import tempfile
from pathlib import Path

import polars as pl

from cpfr_batch.core.settings.files import File
from cpfr_batch.reading.formats.opening import Reader
from cpfr_batch.reading.tables.sales import SCHEMA
from tests.support import week

WEEKS = [week(number) for number in range(6)]
DAYS = [dt.date(2024, 1, 10) + dt.timedelta(number) for number in range(6)]
WIDE = ",".join(map(str, WEEKS))


def save(header, rows, name="sales.csv"):
    Path(name).write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return name


def opened(path, schema=SCHEMA, timezone=None, **options):
    """The usable rows, the faults, and the warnings as one text."""
    with tempfile.TemporaryDirectory() as scratch:
        table = Reader(Path(scratch), timezone).open(
            schema, File(path=str(path), **options), "sales"
        )
        rows = table.collect(table.scan())
    doubts = " ".join(guess.text for guess in table.guesses if guess.doubtful)
    return rows.filter(pl.col("fault").is_null()), rows["fault"].drop_nulls().to_list(), doubts


def totals(path, by="sku", **options):
    rows, faults, _ = opened(path, **options)
    assert not faults
    return dict(rows.group_by(by).agg(pl.sum("units")).sort(by).rows())
