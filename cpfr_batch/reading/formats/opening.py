"""The one way in for every input table."""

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
    """What holds for all tables of a run. `scratch` must outlive the tables."""

    scratch: Path
    timezone: str | None = None

    def open(self, schema: Schema, options: File, name: str) -> Table:
        """Understand a table's files. Rows are streamed later, as they are needed."""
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
        """Of files that have been found. Another reader may have read some, given by name."""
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
        if not options.calendar:
            return {}
        if (known := calendar_named(options.calendar)) and not Path(options.calendar).is_file():
            return RETAIL_CALENDARS[known]
        table = self.open(
            CALENDAR, File(path=options.calendar, date_format=options.date_format), name
        )
        rows = table.collect(table.scan())
        for row in rows.drop_nulls("fault").head(1).rows(named=True):
            raise InputError(f"{row['file']} row {row['row']}: {row['fault']}. Mend the calendar.")
        if rows.n_unique(["label", "date"]) != rows["label"].n_unique():
            raise InputError(
                f"{options.calendar} gives one label two dates. Keep each period's first."
            )
        return dict(rows["label", "date"].rows())
