"""Completing each stock row's terms from the stores, the products and the settings."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import polars as pl

from cpfr_batch.core.catalogue import LISTINGS
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.settings.files import File
from cpfr_batch.core.settings.model import Orders
from cpfr_batch.reading.formats.advice import ENDED
from cpfr_batch.reading.formats.headers import column_flag, plain_name
from cpfr_batch.reading.formats.opening import Reader
from cpfr_batch.reading.formats.schema import Schema
from cpfr_batch.reading.formats.table import Table, also_reject
from cpfr_batch.reading.formats.values import is_blank
from cpfr_batch.reading.rows.usable import with_every_column
from cpfr_batch.reading.tables.inventory import SCHEMA as INVENTORY
from cpfr_batch.reading.tables.listings import SCHEMAS
from cpfr_batch.reading.tables.order_times import DAYS_IN, check_times
from cpfr_batch.reading.tables.terms import (
    HAS_MARGINS,
    HAS_TARGET,
    TERMS,
    WEEKDAY_TERMS,
    check_terms,
)

# In a list of products this mostly describes what the shopper buys, such as a six-pack.
_SELLING_PACK = "packsize"
_IN_LISTINGS = {
    name: replace(column, is_strict=True, synonyms=column.synonyms.replace(_SELLING_PACK, ""))
    for name, column in TERMS.items()
}
_LEAD_TIME = "lead_time", "lead_time_days"
# The columns that a source gives together or not at all. The targets have rules of their own.
_GROUPS = [
    _LEAD_TIME,
    ("review_period", "review_days"),
    *((name,) for name in (*WEEKDAY_TERMS, "case_pack", "min_order", "min_stock", "max_stock")),
    *((name,) for name in ("max_cover_days", "shelf_life_days", "waste_cost", "delisted")),
]
_COSTS, _SHARES = ("holding_cost", "shortage_cost"), ("service_level", "fill_rate")
_COLUMNS = [name for group in (*_GROUPS, _COSTS, _SHARES) for name in group]
# A product's values of these are its supplier's, and do not hold where a centre delivers.
_SUPPLIERS = *_LEAD_TIME, "order_days", "case_pack", "min_order"


def without_terms(options: File) -> File:
    """Return a listing's settings without the headers that they name for terms."""
    columns = {name: header for name, header in options.columns.items() if name not in _IN_LISTINGS}
    return options.model_copy(update={"columns": columns})


def open_terms(reader: Reader, listing: Table, options: File) -> Table:
    """Open a listing's files once more, for their terms. The listing keeps them as attributes."""
    schema = Schema(SCHEMAS[listing.name].required, _IN_LISTINGS, further_text=True)
    columns = {name: header for name, header in options.columns.items() if name in schema.columns}
    own = options.model_copy(update={"columns": columns})
    return reader.table(schema, own, listing.name, listing.files)


def listed_terms(listing: Table, terms: Table, period: str) -> pl.DataFrame:
    """Return a listing's checked terms, with one row for each code.

    What was guessed is noted on the listing's table.

    Args:
        listing: The products or the stores, with their codes spelt as the sales spell them.
        terms: The same files, as `open_terms` gives them.
        period: The run's period.
    """
    [key] = listing.schema.required
    rows = terms.collect(_in_standard_form(terms.scan(), period)).drop_nulls(key)
    if (faulty := rows.drop_nulls("fault")).height:
        row = faulty.row(0, named=True)
        raise InputError(f"{row['file']} row {row['row']}: {row['fault']}. Mend it.")
    check_terms(rows)
    check_times(rows)
    _note_guesses(listing, terms)
    # Both tables read the same cells, in the same order.
    codes = listing.collect(listing.scan().select(key).drop_nulls())
    return rows.select(codes[key], *_COLUMNS).unique(key, keep="first", maintain_order=True)


def with_terms(
    rows: pl.LazyFrame,
    *,
    listed: dict[str, pl.DataFrame],
    served: pl.Series,
    options: Orders,
    path: str | None,
    period: str,
) -> pl.LazyFrame:
    """Give each stock row the terms that it lacks, and reject a row that still has no lead time.

    A term comes from the first that gives it: the row, another lot of the same stock, the stores,
    the products, the settings.

    Args:
        rows: The inventory's rows.
        listed: The `listed_terms` of the listings that the run has, by name.
        served: The stores that a centre supplies.
        options: The settings for orders.
        path: The inventory's path, for an error message.
        period: The run's period: "day", "week" or "month".
    """
    present = rows.collect_schema()
    settings = options.model_dump(include=options.model_fields_set & {*_COLUMNS}, exclude_none=True)
    has_lead_time = any(name.startswith("lead_time") for name in (*present, *settings)) or any(
        terms[name].count() for terms in listed.values() for name in _LEAD_TIME
    )
    if not has_lead_time:
        raise InputError(
            f'{path} has no column "lead_time" or "lead_time_days". Add one, there or in the '
            "products or stores, or set lead_time_days under [orders]."
        )
    rows = _in_standard_form(rows, period)
    if "lot" in present or "expires" in present:
        shared = pl.col(*_COLUMNS, "price", "wholesale", "cost").forward_fill().backward_fill()
        rows = rows.with_columns(shared.over(*SERIES, "issued"))
        # The other lots alone would pass for the whole stock.
        has_fault = pl.col("fault").is_not_null().any().over(*SERIES, "issued")
        rows = also_reject(rows, has_fault, pl.lit("another lot of this stock is rejected"))
    # A user who chooses a party's fractile means the prices to set the target.
    has_target = HAS_TARGET | (HAS_MARGINS & ("fractile" in options.model_fields_set))
    for name, key in reversed([*zip(LISTINGS, SERIES, strict=True)]):
        if name in listed:
            given = {column: pl.col(f"{column} listed") for column in _COLUMNS}
            if key == "sku":
                is_direct = ~pl.col("store").is_in(served.implode()).fill_null(False)
                given |= {column: pl.when(is_direct).then(given[column]) for column in _SUPPLIERS}
            rows = rows.join(
                listed[name].lazy(), key, "left", suffix=" listed", maintain_order="left"
            )
            rows = _filled_in(rows, given, has_target).drop("^.* listed$")
    defaults = {name: pl.lit(settings.get(name), rows.collect_schema()[name]) for name in _COLUMNS}
    rows = _filled_in(rows, defaults, has_target)
    lacking = pl.all_horizontal(pl.col(_LEAD_TIME).is_null())
    rows = also_reject(rows, lacking, pl.lit("no lead_time or lead_time_days"))
    return rows if "store" in present else rows.drop("store")


def _filled_in(rows: pl.LazyFrame, given: dict[str, pl.Expr], has_target: pl.Expr) -> pl.LazyFrame:
    """Take each term that a row lacks from one further source.

    A row with no target takes the costs that it lacks. If they do not complete a target, it takes
    the source's service level or fill rate.
    """
    for group in _GROUPS:
        lacks = pl.all_horizontal(pl.col(group).is_null())
        rows = rows.with_columns(
            pl.when(lacks).then(given[name]).otherwise(name).alias(name) for name in group
        )
    for names in (_COSTS, _SHARES):
        rows = rows.with_columns(
            pl.coalesce(name, pl.when(~has_target).then(given[name])) for name in names
        )
    return rows


def _in_standard_form(rows: pl.LazyFrame, period: str) -> pl.LazyFrame:
    """Add the inventory's missing columns, and put each term into the columns that stand for it.

    Times in weeks or months become periods if they are whole periods, and otherwise days. A value
    that the row already gives in that column is kept. `active` and `status` become `delisted`.
    """
    # Being active says nothing, or an active store would bring back a discontinued product.
    has_ended = (~pl.col("active") | pl.col("status").str.contains(ENDED)).fill_null(False)
    rows = with_every_column(rows, INVENTORY).with_columns(
        *(pl.when(~is_blank(pl.col(name), pl.String())).then(name) for name in WEEKDAY_TERMS),
        delisted=pl.coalesce(
            "delisted", pl.when(has_ended.all().over(*SERIES, "issued")).then(True)
        ),
    )
    times = {"lead_time": "lead_time", "review": "review_period", "shelf_life": None}
    for (time, periods), (unit, length) in product(times.items(), DAYS_IN.items()):
        given = pl.col(f"{time}_{unit}s")
        is_whole = (given % 1 == 0) & (unit == period and bool(periods))
        values = [pl.coalesce(f"{time}_days", pl.when(~is_whole).then((given * length).round()))]
        if periods:
            values.append(pl.coalesce(periods, pl.when(is_whole).then(given)))
        rows = rows.with_columns(values).drop(f"{time}_{unit}s")
    return rows.drop("active", "status")


def _note_guesses(listing: Table, terms: Table) -> None:
    """Note which of a listing's columns are terms, and warn of a pack that is not taken for one."""
    for name in TERMS.keys() & terms.columns:
        terms.note_guess(f'"{terms.headers[name][0]}" is the ordering term "{name}"')
    for name in terms.extras:
        if plain_name(name) == _SELLING_PACK and "case_pack" not in terms.columns:
            flag = column_flag(listing.name, "case_pack", name)
            text = f'"{name}" is not used for orders. If they come in such cases, add {flag}'
            terms.note_guess(text, doubtful=True)
    for guess in sorted(terms.guesses, key=lambda guess: guess.text):
        if " is the column " not in guess.text:
            listing.note_guess(guess.text, doubtful=guess.doubtful)
