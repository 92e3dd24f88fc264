"""The one way in for every input table."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from cpfr_batch.errors import InputError, nearest
from cpfr_batch.settings.files import File
from cpfr_batch.tables.files import InputFile, find_files
from cpfr_batch.tables.schemas import Kind, Schema

CHUNK_ROWS = 500_000


@dataclass(frozen=True)
class Reader:
    """What holds for all tables of a run. `scratch` must outlive the tables."""

    scratch: Path
    timezone: str | None = None

    def open(self, schema: Schema, options: File, name: str | None = None) -> Table:
        """Understand a table's files, without reading them through."""
        assert options.path is not None
        name = name or schema.name
        files = find_files(options.path, name, self.scratch)
        with readable(options.path):
            raw = pl.concat(
                (
                    pl.scan_csv(file.local, infer_schema=False).with_row_index("row", 2)
                    if file.local.suffix == ".csv"
                    else pl.scan_parquet(file.local).with_row_index("row", 1)
                ).with_columns(file=pl.lit(file.name))
                for file in files
            )
            found = raw.collect_schema()
        for column in schema.required.keys() - found.keys():
            raise InputError(f'{options.path} has no column "{column}". {nearest(column, found)}')
        return Table(name, schema, options, files, raw)


@dataclass(eq=False)
class Table:
    """An input table, understood but not yet read."""

    name: str
    schema: Schema
    options: File
    files: list[InputFile]
    raw: pl.LazyFrame
    guesses: list[str] = field(default_factory=list)
    period: str | None = None
    marks_end: bool = False

    @property
    def columns(self) -> list[str]:
        return [c for c in self.schema.columns if c in self.raw.collect_schema()]

    @property
    def extras(self) -> list[str]:
        head = self.collect(self.raw.drop(*self.columns, "file", "row").head(1000))
        texts = [column.drop_nulls().cast(pl.String) for column in head]
        return [c.name for c in texts if not c.cast(pl.Float64, strict=False).has_nulls()]

    def scan(self, extras: list[str] | None = None) -> pl.LazyFrame:
        """Typed rows, with `file`, `row`, and the `fault` that makes a row unusable, if any."""
        kinds: dict[str, Kind] = {c: self.schema.columns[c] for c in self.columns}
        kinds |= dict.fromkeys(extras or [], "number")
        types = {"date": pl.Date, "number": pl.Float64, "flag": pl.Boolean}
        found = self.raw.collect_schema()
        values = {
            c: pl.col(c).str.to_date("%Y-%m-%d", strict=False)
            if kind == "date" and found[c] == pl.String
            else pl.col(c).cast(types.get(kind, pl.String), strict=False)
            for c, kind in kinds.items()
        }
        needed = [c for c in kinds if c in self.schema.required or c in self.schema.keys]
        reason = pl.coalesce(pl.when(values[c].is_null()).then(pl.lit(f"no {c}")) for c in needed)
        return self.raw.select("file", "row", fault=reason, **values)

    def chunks(self, rows: pl.LazyFrame) -> Iterator[pl.DataFrame]:
        """Stream a query on this table."""
        with readable(self.options.path):
            yield from rows.collect_batches(chunk_size=CHUNK_ROWS)

    def collect(self, rows: pl.LazyFrame) -> pl.DataFrame:
        """Run a query on this table."""
        with readable(self.options.path):
            return rows.collect()


def also_reject(rows: pl.LazyFrame, where: pl.Expr, why: pl.Expr) -> pl.LazyFrame:
    """Give a fault to the rows that have none yet."""
    return rows.with_columns(fault=pl.coalesce("fault", pl.when(where).then(why)))


@contextmanager
def readable(name: str | None) -> Iterator[None]:
    """Report a file that polars cannot decode as bad input."""
    try:
        yield
    except pl.exceptions.PolarsError as error:
        cause = str(error).strip().splitlines()[0]
        raise InputError(f"{name} is damaged or cut short ({cause}). Export it again.") from None
