"""The entry point for opening any input table."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.periods.retail_weeks import RETAIL_CALENDARS
from cpfr_batch.core.settings.files import File, calendar_named
from cpfr_batch.reading.formats.dates import Labels
from cpfr_batch.reading.formats.decoding import HeaderScore, Source, open_sources, readable
from cpfr_batch.reading.formats.layout import Layout
from cpfr_batch.reading.formats.schema import DATE, Column, Schema
from cpfr_batch.reading.formats.table import Table
from cpfr_batch.reading.sources.files import InputFile, find_files

CALENDAR = Schema(
    {"label": Column("code", "d | name code id period week fiscalweek wmyrwk"), "date": DATE}
)


@dataclass(frozen=True)
class Reader:
    """Opens the input tables of one run.

    Attributes:
        scratch: A folder for downloaded and decoded copies. It must outlive the tables.
        timezone: The zone in which a timestamp's day is taken.
    """

    scratch: Path
    timezone: str | None = None

    def open(self, schema: Schema, options: File, name: str) -> Table:
        """Find a table's files and work out how to read them. Rows are streamed later, on demand.

        Args:
            name: The table's section of the settings.
        """
        assert options.path is not None
        return self.table(schema, options, name, find_files(options.path, name, self.scratch))

    def table(
        self,
        schema: Schema,
        options: File,
        name: str,
        files: list[InputFile],
        read_elsewhere: Container[str] = (),
        their_rows: Sequence[Source] = (),
    ) -> Table:
        """Open a table from files that have already been found.

        Args:
            name: The table's section of the settings.
            read_elsewhere: The names of those `files` that another reader has read.
            their_rows: The rows that the other reader got from them.
        """
        layout = Layout(schema, options, name, self._labels(options, name))

        def score(file: InputFile) -> HeaderScore:
            return lambda headers: layout.score([*headers, *file.partitions])

        sources = [
            (file.name + source.place, source)
            for file in files
            if file.name not in read_elsewhere
            for source in open_sources(file, options, score(file), self.scratch, schema.own_sheets)
        ]
        with readable(options.path):
            return Table(layout, files, sources + [("", s) for s in their_rows], self.timezone)

    def _labels(self, options: File, name: str) -> Labels:
        """Return the table's calendar: empty, a known retail calendar, or read from a file."""
        if not options.calendar:
            return {}
        if (known := calendar_named(options.calendar)) and not Path(options.calendar).is_file():
            return RETAIL_CALENDARS[known]
        table = self.open(
            CALENDAR, File(path=options.calendar, date_format=options.date_format), name
        )
        rows = table.collect(table.scan())
        faulty = rows.drop_nulls("fault")
        if not faulty.is_empty():
            row = faulty.row(0, named=True)
            raise InputError(f"{row['file']} row {row['row']}: {row['fault']}. Mend the calendar.")
        if rows.n_unique(["label", "date"]) != rows["label"].n_unique():
            raise InputError(
                f"{options.calendar} gives one label two dates. Keep each period's first."
            )
        return dict(rows["label", "date"].rows())
