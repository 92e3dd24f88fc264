"""The products and the stores: each code's attributes, and when it begins and ends."""

from __future__ import annotations

from dataclasses import dataclass, replace

import polars as pl

from cpfr_batch.core.catalogue import LISTINGS
from cpfr_batch.core.errors import InputError, nearest
from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings, rejection
from cpfr_batch.core.grid import SERIES
from cpfr_batch.reading.formats.headers import plain_name
from cpfr_batch.reading.formats.schema import Column, Schema
from cpfr_batch.reading.formats.table import Table
from cpfr_batch.reading.formats.values import is_blank
from cpfr_batch.reading.rows.columns import SKU, STORE

# The columns of a code's life cycle, which are not attributes.
_LIFE = {
    "starts": Column(
        "date", "start startdate launchdate opens openingdate validfrom", bounds="first"
    ),
    "ends": Column("date", "end enddate delistdate closes closingdate validto", bounds="last"),
    "like": Column("code", "likesku likeitem likestore similarto"),
    "replaces": Column("code", "replacessku predecessor supersedes"),
}
_LIFE_TYPES = {"starts": pl.Date, "ends": pl.Date, "like": pl.String, "replaces": pl.String}
SCHEMAS = {
    "products": Schema({"sku": SKU}, _LIFE, further_text=True),
    "stores": Schema(
        {"store": STORE},
        _LIFE | {"dc": Column("code", "distributioncentre distributioncenter")},
        further_text=True,
    ),
}
# The columns that stand beside attributes in some table. An attribute that has such a name, or
# that both listings have, is called product_NAME or store_NAME.
TAKEN = (
    "sku store date until units percent price promo open issued action id impact reason author "
    "priority kind message consensus item partner start end case_pack file row fault series period "
    "batch sampled scope reach first first_sale listed new as_of level horizon forecast "
    "topic is_topic since standing why decided_by"
)


@dataclass(frozen=True)
class Listing:
    """The products or the stores. A run without that table has a listing with no rows.

    Attributes:
        name: "products" or "stores".
        key: "sku" or "store".
        rows: One for each code, with `starts`, `ends`, `like`, `replaces` and the attributes.
    """

    name: str
    key: str
    rows: pl.DataFrame

    @property
    def attributes(self) -> list[str]:
        """The names of the columns that describe a code, such as its brand or region."""
        return self.rows.drop(self.key, *_LIFE, "first_sale", "listed", strict=False).columns

    def values(self) -> pl.DataFrame:
        """Return the listing in long form: the code, `column` and `value` of each filled cell."""
        cells = self.rows.select(self.key, *self.attributes, *_LIFE).cast(pl.String)
        rows = cells.unpivot(index=self.key, variable_name="a column", value_name="a value")
        return rows.select(self.key, column="a column", value="a value").drop_nulls("value")


def read_listings(tables: dict[str, Table]) -> WithFindings[list[Listing]]:
    """Read the products and then the stores, from those of the two tables that are given."""
    listings = []
    findings: list[Finding] = []
    for name, key in zip(LISTINGS, SERIES, strict=True):
        rows = pl.DataFrame(schema={key: pl.String, **_LIFE_TYPES})
        if name in tables:
            given, found = _one_row_each(tables[name], key)
            rows = pl.concat([rows, given], how="diagonal").sort(key)
            findings += found
        listings.append(Listing(name, key, rows))
    names = [plain_name(name) for listing in listings for name in listing.attributes]
    taken = {*map(plain_name, TAKEN.split()), *(name for name in names if names.count(name) > 1)}
    return WithFindings([_renamed(listing, taken) for listing in listings], findings)


def column_named(name: str, columns: list[str]) -> str | None:
    """Return the one of the columns that a person means, whatever its case and spacing."""
    return {plain_name(column): column for column in columns}.get(plain_name(name))


def attribute_named(name: str, attributes: list[str], where: str) -> str:
    """Return the code or attribute column that a person means, whatever its case and spacing.

    An unknown name is an InputError, which says `where` it was given.
    """
    known = [*SERIES, *attributes]
    if column := column_named(name, known):
        return column
    renamed = [f'"{column}"' for column in attributes if column.endswith(f"_{name.strip()}")]
    hint = f"Did you mean {' or '.join(renamed)}?" if renamed else nearest(name, known)
    if not attributes:
        hint = "Give it in --products or --stores."
    raise InputError(
        f'{where} names "{name}", which is no column of the products or stores. {hint}'
    )


def _renamed(listing: Listing, taken: set[str]) -> Listing:
    """Put "product_" or "store_" before each attribute whose name another column has."""
    prefix = listing.name.removesuffix("s")
    names = {
        name: f"{prefix}_{name.rstrip('_')}"
        for name in listing.attributes
        # The quantiles' columns are p10 and the like.
        if plain_name(name) in taken or name.removeprefix("p").isdigit()
    }
    return replace(listing, rows=listing.rows.rename(names))


def _one_row_each(table: Table, key: str) -> WithFindings[pl.DataFrame]:
    """Read a listing's table into one row for each code.

    Rows with no code are rejected. A row that cannot be read is an InputError, and so are two rows
    for one code that differ.
    """
    if other := next((code for code in SERIES if code in table.further), None):
        raise InputError(
            f'{table.options.path} has a column "{other}", but each row is for one {key} '
            "everywhere. Remove it. To stop one series, give it an override of 0 with `until`."
        )
    rows = table.collect(table.scan(table.further))
    nameless = rows.filter(pl.col(key).is_null())
    rows = rows.drop_nulls(key)
    if rows.is_empty():
        raise InputError(f"{table.options.path} lists no {key}. Check the export.")
    faulty = rows.drop_nulls("fault")
    if faulty.height:
        row = faulty.row(0, named=True)
        raise InputError(
            f'{row["file"]} row {row["row"]}, {key} "{row[key]}": {row["fault"]}. Mend it.'
        )
    rows = rows.with_columns(
        pl.when(~is_blank(pl.col(name), pl.String())).then(name).alias(name)
        for name in ("like", "replaces")
        if name in rows.columns
    )
    values = rows.drop("file", "row", "fault").columns
    distinct = rows.unique(values, keep="first", maintain_order=True)
    ties = distinct.filter(pl.len().over(key) > 1).sort(key, maintain_order=True)
    if ties.height:
        first, second = ties.head(2).rows(named=True)
        column = next(name for name in values if first[name] != second[name])
        raise InputError(
            f"{first['file']} row {first['row']} and {second['file']} row {second['row']} both "
            f'list {key} "{first[key]}", and differ in {column}. Keep one.'
        )
    repeats = Correction(
        f"{table.name}: identical rows counted once", rows.height - distinct.height
    )
    alike = [found for name in table.further for found in _alike_values(table.name, distinct[name])]
    return WithFindings(distinct.select(values), [rejection(table.name, nameless), repeats, *alike])


def _alike_values(table: str, column: pl.Series) -> list[Finding]:
    """Warn of the first two values that differ only in form, such as in case or spacing."""
    values = column.drop_nulls().unique().sort().to_frame()
    plain = (
        pl.col(column.name).str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s|\.$", "")
    )
    groups = values.group_by(plain.alias("plain form"), maintain_order=True).agg(
        pl.col(column.name)
    )
    alike = groups.filter(pl.col(column.name).list.len() > 1)[column.name]
    if alike.is_empty():
        return []
    first, second, *_ = alike[0]
    return [
        Caution(f'{table}: {column.name} has both "{first}" and "{second}", which are two groups.')
    ]
