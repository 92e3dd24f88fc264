"""Opening all of a run's input tables: finding their files and columns, ready to be streamed."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Container
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import polars as pl

from cpfr_batch.core.catalogue import INPUT_TABLES, LISTINGS
from cpfr_batch.core.errors import InputError, MissingFileError
from cpfr_batch.core.findings import Caution, Finding
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.settings import Settings
from cpfr_batch.reading.driver_columns import (
    check_promotion_drivers,
    settle_drivers,
    unmarked_promotions,
    unused_drivers,
)
from cpfr_batch.reading.formats.opening import Reader
from cpfr_batch.reading.formats.table import Table
from cpfr_batch.reading.rows.columns import KNOWN_DRIVERS, ONLY_STORE
from cpfr_batch.reading.rows.input_table import InputTable
from cpfr_batch.reading.rows.usable import visible, with_store
from cpfr_batch.reading.spelling import check_measures, match_barcodes, spell_like
from cpfr_batch.reading.tables import partners, sales
from cpfr_batch.reading.tables.exchanged import Opener
from cpfr_batch.reading.tables.listings import SCHEMAS, Listing, read_listings
from cpfr_batch.reading.tables.scoping import misspelt, scoped_rows, with_scopes
from cpfr_batch.reading.tables.term_sources import listed_terms, open_terms, without_terms

MAX_DRIVERS = 20
# A transformation of a table's rows.
Step = Callable[[pl.LazyFrame], pl.LazyFrame]
# How each of the INPUT_TABLES is read, by name.
RECORDS: dict[str, InputTable] = {
    name: import_module(f"cpfr_batch.reading.tables.{name}").TABLE for name in INPUT_TABLES
}


@dataclass(frozen=True)
class Inputs:
    """The tables that the settings name. Apart from the listings, their rows are read lazily.

    Attributes:
        partners: Each partner's forecasts and mapping, by its name.
        listed: Those of the INPUT_TABLES that were given, by name.
        listing_tables: The tables of products and of stores, if given.
        term_tables: The same files, opened for their ordering terms, if the run has an inventory.
        listings: The products and the stores, read whole from the `listing_tables`.
        shared_numbers: The further columns of numbers that sales and plan both have.
        findings: What opening the tables and reading the listings found.
    """

    sales: Table
    partners: dict[str, partners.PartnerTables]
    listed: dict[str, Table]
    listing_tables: list[Table]
    term_tables: list[Table]
    listings: list[Listing]
    shared_numbers: list[str]
    findings: list[Finding]

    @property
    def attributes(self) -> list[str]:
        """The names of the products' and the stores' attributes."""
        return [name for listing in self.listings for name in listing.attributes]

    @property
    def plan(self) -> Table | None:
        return self.listed.get("plan")

    @property
    def tables(self) -> list[Table]:
        """Every table, the sales first."""
        of_partners = [table for p in self.partners.values() for table in (p.forecasts, p.mapping)]
        return [self.sales, *self.listing_tables, *self.listed.values(), *filter(None, of_partners)]

    @property
    def about_today(self) -> list[Table]:
        """The tables that describe today unless their rows say when they were issued."""
        listed = [table for name, table in self.listed.items() if RECORDS[name].describes_today]
        return [*(partner.forecasts for partner in self.partners.values()), *listed]

    @property
    def extra_drivers(self) -> list[str]:
        """The columns of numbers that sales and plan share, beyond price and promo, and of text.

        A column about stock is none: it limits sales, and does not move demand.
        """
        return self.shared_numbers + self.sales.texts

    @property
    def drivers(self) -> list[str]:
        """The names of all drivers: price and promo if the sales have them, and then the extras."""
        return [c for c in KNOWN_DRIVERS if c in self.sales.columns] + self.extra_drivers

    def look_from(self, as_of: dt.date | None) -> list[Finding]:
        """Make each table show its documents as they stood on the morning after `as_of`.

        With None they show as they stand now. Returns a warning for each table that has rows which
        were corrected or cancelled later.
        """
        for table in self.tables:
            table.day = as_of and as_of + dt.timedelta(1)
        return [
            Caution(
                f"{table.name}: {count:,} row(s) were corrected or cancelled after {table.day}, "
                "and are used as they stood then."
            )
            for table in self.tables
            if (count := table.later_changes)
        ]

    def rows(self, name: str, timeline: Timeline, first: Step | None = None) -> pl.LazyFrame:
        """Return the rows of one of the `listed` tables that a run may see, with its rules applied.

        `first` is applied to the visible rows before anything else.
        """
        table, record = self.listed[name], RECORDS[name]
        rows = visible(table, timeline, self.extra_drivers if record.has_drivers else None)
        if first:
            rows = first(rows)
        if record.has_drivers:
            # Keep a planned price even if it is no driver, as it still values what is at stake.
            rows = rows.drop({"promo"} - {*self.drivers}, strict=False)
        if record.scoped:
            needs = SERIES if record.by_store and "store" in self.sales.columns else ["sku"]
            rows = scoped_rows(
                rows, table, needs, table.extras + table.texts if record.has_drivers else []
            )
        if record.by_store:
            rows = with_store(rows, None if "store" in self.sales.columns else ONLY_STORE)
        return record.rules(rows, table, timeline) if record.rules else rows

    def listed_terms(self, period: str) -> dict[str, pl.DataFrame]:
        """Return the ordering terms in the products and the stores, by the listing's name."""
        pairs = zip(self.listing_tables, self.term_tables, strict=False)
        return {listing.name: listed_terms(listing, terms, period) for listing, terms in pairs}

    def doubts(self) -> list[Finding]:
        """Return warnings about doubtful guesses, and about columns that are not used.

        The other guesses go only to the manifest.
        """
        doubts = [f"{t.name}: {g.text}." for t in self.tables for g in t.guesses if g.doubtful]
        doubts += unused_drivers(self.sales, self.plan, self.drivers, self.attributes)
        scoped = [table for table in self.tables if table.schema.names_are_optional]
        return [
            *map(Caution, doubts),
            *(found for table in scoped for found in misspelt(table, self.attributes)),
        ]


def open_inputs(settings: Settings, scratch: Path, may_lack: Container[str] = ()) -> Inputs:
    """Open every table that the settings name, and match its codes and units to the sales.

    Args:
        settings: The run's.
        scratch: A folder for temporary files, which must outlive the tables.
        may_lack: Partners that are left out, with no error, if their file is missing.
    """
    if not settings.sales.path:
        raise InputError("No sales were given. Name the file, or set path under [sales].")
    opener = Opener(Reader(scratch, settings.timezone))
    sales_table = opener.open(sales.SCHEMA, settings.sales, "sales")
    listing_tables = {
        name: opener.open(SCHEMAS[name], without_terms(settings.table(name)), name)
        for name in LISTINGS
        if settings.table(name).path
    }
    spell_like(sales_table, [*listing_tables.values()])
    matched = match_barcodes(opener.barcodes, sales_table, "sku", sales_table)
    if products := listing_tables.get("products"):
        for column in ("sku", "like", "replaces"):
            matched += match_barcodes(opener.barcodes, products, column, sales_table)
    listings, findings = read_listings(listing_tables)
    attributes = [name for listing in listings for name in listing.attributes]
    schemas = {
        name: with_scopes(record.schema, attributes) if record.scoped else record.schema
        for name, record in RECORDS.items()
    }
    partner_tables = {}
    for name, options in sorted(settings.partners.items()):
        try:
            partner_tables[name] = partners.open_partner(opener, name, options, attributes)
        except MissingFileError as error:
            if name not in may_lack or error.table != f"partners.{name}":
                raise
    listed = {
        name: opener.open(schema, settings.table(name), name)
        for name, schema in schemas.items()
        if settings.table(name).path
    }
    inputs = Inputs(
        sales=sales_table,
        partners=partner_tables,
        listed=listed,
        shared_numbers=settle_drivers(sales_table, listed.get("plan")),
        listing_tables=list(listing_tables.values()),
        term_tables=[
            open_terms(opener.reader, table, settings.table(name))
            for name, table in listing_tables.items()
            if settings.table("inventory").path
        ],
        listings=listings,
        findings=findings,
    )
    others = [table for table in inputs.tables[1:] if table not in inputs.listing_tables]
    spell_like(sales_table, others)
    mapped = {p.forecasts: p.mapping for p in partner_tables.values() if p.mapping}
    for table in others:
        like = (mapped[table], "partner_sku") if table in mapped else (sales_table, "sku")
        matched += match_barcodes(opener.barcodes, table, "sku", *like)
    findings += matched + opener.findings
    converts_cases = {
        f"partners.{n}" for n, p in settings.partners.items() if p.unit or p.case_pack
    }
    check_measures(sales_table, others, converts_cases)
    for name, table in inputs.listed.items():
        lacks_store = "store" in inputs.sales.columns and "store" not in table.columns
        if RECORDS[name].by_store and not RECORDS[name].scoped and lacks_store:
            raise InputError(
                f'{table.options.path} has no column "store", and the sales do. Add it.'
            )
    if len(inputs.drivers) > MAX_DRIVERS:
        raise InputError(
            f"Sales and plan share {len(inputs.drivers)} columns, and the limit is "
            f"{MAX_DRIVERS} drivers. Remove some from {settings.plan.path}."
        )
    check_promotion_drivers(
        settings.promotion_drivers, inputs.drivers, [*sales_table.further, *sales_table.columns]
    )
    findings += unmarked_promotions(inputs.drivers, settings.promotion_drivers)
    return inputs
