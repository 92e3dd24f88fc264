"""Opening a table whose files may be trading partners' documents."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Finding
from cpfr_batch.core.periods.cycles import infer_calendar
from cpfr_batch.core.settings.files import File
from cpfr_batch.core.settings.partners import Forecasts, PartnerFile
from cpfr_batch.reading.documents import forecasts
from cpfr_batch.reading.documents.reading import Documents, read_documents
from cpfr_batch.reading.documents.syntaxes import recognise
from cpfr_batch.reading.formats.decoding import Source
from cpfr_batch.reading.formats.opening import Reader
from cpfr_batch.reading.formats.schema import Schema
from cpfr_batch.reading.formats.table import Table
from cpfr_batch.reading.sources.files import find_files


@dataclass
class Opener:
    """Opens a run's tables. Open the sales first, as the others' documents need their codes.

    Attributes:
        documents: What was read from documents so far, by the table's name.
    """

    reader: Reader
    documents: dict[str, Documents] = field(default_factory=dict)
    _sales: Table | None = None

    def open(
        self,
        schema: Schema | Callable[[Forecasts], Schema],
        options: File,
        name: str,
        codes: tuple[Table, str] | None = None,
    ) -> Table:
        """Open a table from its files, which may be plain files, documents or both.

        Args:
            schema: Its columns. For a partner, a function of whether it forecasts sales or orders.
            options: Its settings.
            name: Its section of the settings, such as "sales" or "partners.NAME".
            codes: A table and its column that have the SKUs to expect, if not the sales.
        """
        assert options.path is not None
        files = find_files(options.path, name, self.reader.scratch, recognise)
        documents = [(file, syntax) for file in files if (syntax := recognise(file.head()))]

        def known(column: str) -> list[str]:
            table, own = codes if codes and column == "sku" else (self._sales, column)
            return table.codes(own) if table else []

        _check_options(options, name, len(documents), len(files))
        if documents:
            self.documents[name] = read_documents(
                documents, options, name, known, self.reader.scratch
            )
        if callable(schema):
            schema = schema(self.forecasts(options, name))
            if documents:
                schema = replace(schema, optional=schema.optional | forecasts.COLUMNS)
        ready = self._sources(name) if documents else []
        document_names = {file.name for file, _ in documents}
        table = self.reader.table(schema, options, name, files, document_names, ready)
        if name == "sales":
            self._sales = table
            if documents and len(documents) < len(files):
                _check_periods(table, document_names)
        return table

    def forecasts(self, options: File, name: str) -> Forecasts:
        """Return what a partner forecasts: by its settings, or its documents, or else "sales"."""
        stated = options.forecasts if isinstance(options, PartnerFile) else None
        return stated or (self.documents[name].forecasts if name in self.documents else "sales")

    @property
    def findings(self) -> list[Finding]:
        """What reading the documents of all tables found."""
        return [finding for read in self.documents.values() for finding in read.rows.findings]

    @property
    def barcodes(self) -> dict[str, dict[str, str]]:
        """By table, the 14-digit form of each code that its documents give as a barcode."""
        return {name: read.barcodes for name, read in self.documents.items()}

    def _sources(self, name: str) -> list[Source]:
        """Return the rows of a table's documents as sources that need no further arranging."""
        read = self.documents[name]
        return [
            Source([], part, guesses=read.guesses, is_arranged=True, period=read.rows.period)
            for part in read.rows.parts
        ]


def _check_options(options: File, name: str, documents: int, files: int) -> None:
    """Refuse a setting that is meant to change numbers, but has no effect on these files.

    `documents` is how many of the table's `files` are documents.
    """
    unused = [key for key in ("skip", "columns") if getattr(options, key) and documents == files]
    if options.case_pack and not documents and not isinstance(options, PartnerFile):
        unused.append("case_pack")
    if options.omitted and not (documents and name == "inventory"):
        unused.append("omitted")
    if unused:
        key = unused[0]
        holds = "only" if key in ("skip", "columns") else "no such"
        raise InputError(
            f"{options.path} holds {holds} documents, so {key} would do nothing. Remove it from "
            f"[{name}]."
        )


def _check_periods(sales: Table, documents: set[str]) -> None:
    """Refuse sales whose documents and plain files are by different periods.

    Weekly totals among daily ones would pass for very good days.
    """
    rows = sales.scan().filter(pl.col("fault").is_null())
    counts = (
        rows.group_by("date", is_document=pl.col("file").is_in([*documents])).len().sort("date")
    )
    periods = [
        infer_calendar(
            part["date"].to_numpy(),
            part["len"].to_numpy().astype(np.int64),
            ["month", "week"],
            marks_end=sales.marks_end,
        ).period
        for part in sales.collect(counts).partition_by("is_document")
        if part.height > 1
    ]
    if len(found := sorted({*periods, *filter(None, [sales.period])})) > 1:
        raise InputError(
            f"{sales.options.path} has documents and other files, some by {found[0]} and some by "
            f"{found[1]}. Give all sales by the same period."
        )
