"""The columns of the sales that say whether an item was in stock, and how each is read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from cpfr_batch.core.periods.calendar import Calendar
from cpfr_batch.core.workers.spreading import Spread
from cpfr_batch.reading.formats.measures import TIMES, parsed
from cpfr_batch.reading.formats.schema import Column
from cpfr_batch.reading.formats.table import Table

_OUT = "outofstock oos stockout stockouts stockedout soldout nostock notinstock unavailable"
_IN = "instock available availability onshelf onshelfavailability shelfavailability osa"
_AS_FLAG_OR_SHARE = "{} is{} was{} {}flag {}ind {}indicator {}share {}rate {}ratio {}fraction "
_AS_FLAG_OR_SHARE += "{}pct {}percent {}percentage share{} pct{} percent{}"
_AS_DAYS = "days{} {}days numdays{} numberofdays{}"


def _spelt(words: str, forms: str) -> str:
    """Return synonyms with each of the `words` in each of the `forms`, where {} marks its place."""
    return " ".join(forms.replace("{}", word) for word in words.split())


_SHARE = Column("number", takes_flags=True, refuses=TIMES, is_dispensable=True)
_DAYS = Column("number", refuses=(*{*TIMES} - {"days"}, "percent"), is_dispensable=True)
# In order of preference. A file is read by the first that it has.
STOCK_COLUMNS = {
    "in_stock": replace(
        _SHARE,
        synonyms=f"available isinstock availability | {_spelt(_IN, _AS_FLAG_OR_SHARE)}",
        is_dispensable=False,
    ),
    "days_out_of_stock": replace(_DAYS, synonyms=_spelt(f"{_OUT} withoutstock", _AS_DAYS)),
    "days_in_stock": replace(_DAYS, synonyms=_spelt(f"{_IN} withstock", _AS_DAYS)),
    "out_of_stock": replace(
        _SHARE, synonyms=f"{_spelt(_OUT, _AS_FLAG_OR_SHARE)} | ausverkauft rupture agotado ruptura"
    ),
    "on_hand": Column(
        "number",
        "closingstock endingstock endstock closinginventory endinginventory endinventory eoh "
        "| stock stockonhand inventory qtyonhand onhandqty soh quantityonhand onhandquantity "
        "unitsonhand onhandunits inventoryonhand onhandinventory stocklevel inventorylevel "
        "stockqty stockquantity stockcount stockunits inventoryqty inventoryunits unitsinstock "
        "qtyinstock quantityinstock availablestock stockavailable availableqty qtyavailable "
        "bestand lagerbestand estoque existencias giacenza voorraad "
        "| openingstock openinginventory beginninginventory",
        refuses=(*TIMES, "percent"),
        is_dispensable=True,
    ),
}
_MOST_DAYS = {"day": 1, "week": 7, "month": 31}
# Judgement: a count of days that exceeds its period in more than this share of the cells that are
# not zero counts something else, such as the days since the last delivery.
MAX_IMPOSSIBLE_SHARE = 0.1
# Judgement: a share may be a little over 1 by a slip. From this value on, it is on another scale.
BEYOND_A_SHARE = 2


@dataclass(frozen=True)
class StockReading:
    """How the STOCK_COLUMNS of each file of the sales are read.

    Attributes:
        columns: The expressions for `in_stock`, the share of a row's day, week or month in which
            the item was there, and for `on_hand`, a stock count. A row has at most one of the
            two, and one that no file gives is left out.
    """

    columns: dict[str, pl.Expr]

    def applied(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        """Return the rows of the sales with these `columns` in place of the STOCK_COLUMNS."""
        others = STOCK_COLUMNS.keys() - self.columns.keys()
        return rows.with_columns(**self.columns).drop(others, strict=False)


def settle_stock_columns(sales: Table, own: Calendar, spread: Spread) -> StockReading:
    """Choose the column that tells of stock in each file, and work out its scale.

    Each column that is left unused, or whose scale is in doubt, adds a warning to the table's
    guesses.

    Args:
        sales: The opened table.
        own: The calendar that its rows are kept in.
        spread: Reads its parts in parallel.
    """
    names = [name for name in STOCK_COLUMNS if name in sales.columns]
    if not names:
        return StockReading({})
    facts = _facts(sales, names, _MOST_DAYS[own.period], spread)
    chosen: dict[str, str] = {}
    shares, columns = [], {}
    for name in names:
        given = facts.filter(column=name)
        header = sales.headers[name][0]
        is_taken = pl.col("file").is_in([*chosen])
        for file in given.filter(is_taken)["file"]:
            text = f'"{header}" is not used, as "{chosen[file]}" says when an item was in stock'
            sales.note_guess(text, doubtful=True)
        given = given.filter(~is_taken)
        if given.is_empty() or (value := _value(sales, name, given, own)) is None:
            continue
        chosen |= dict.fromkeys(given["file"], header)
        value = pl.when(pl.col("file").is_in(given["file"].to_list())).then(value)
        if name == "on_hand":
            columns[name] = value
        else:
            shares.append(value.clip(0, 1))
    return StockReading(columns | ({"in_stock": pl.coalesce(shares)} if shares else {}))


def _facts(sales: Table, names: list[str], days: int, spread: Spread) -> pl.DataFrame:
    """Return a row for each `file` and `column` that has values.

    It has the `top` value, and the number of cells that are `positive`, `over_one`, a `hundred`,
    and `over_days`: more than the `days` that a row can cover.
    """
    value = pl.col("value")
    tests = {
        "positive": value > 0,
        "over_one": value > 1,
        "hundred": value == 100,
        "over_days": value > days,
    }
    counts = {name: test.sum().cast(pl.Int64) for name, test in tests.items()}

    def summed(rows: pl.LazyFrame) -> pl.LazyFrame:
        cells = rows.unpivot(names, index="file", variable_name="column").drop_nulls("value")
        return cells.group_by("file", "column").agg(top=value.max(), **counts)

    parts = sales.gather(summed, spread)
    return parts.group_by("file", "column").agg(pl.max("top"), pl.sum(*tests)).sort("file")


def _value(sales: Table, name: str, facts: pl.DataFrame, own: Calendar) -> pl.Expr | None:
    """Return a column as the share of the time in stock, or for `on_hand` as a count.

    If its values cannot mean what its header says, add a warning and return None. `facts` are the
    column's `_facts`.
    """
    header, column = sales.headers[name][0], pl.col(name)
    total = facts.select(pl.max("top"), pl.exclude("file", "column", "top").sum()).row(
        0, named=True
    )
    if name == "on_hand":
        if total["positive"]:
            return column
        sales.note_guess(f'"{header}" is not used, as it never shows any stock', doubtful=True)
        return None
    if name in ("in_stock", "out_of_stock"):
        share = _share(sales, name, facts, total)
    else:
        share = _share_of_days(sales, name, total, own)
    return share if share is None or name.endswith("in_stock") else 1 - share


def _share(sales: Table, name: str, facts: pl.DataFrame, total: dict[str, Any]) -> pl.Expr | None:
    """Return a column of flags, shares or percentages as a share.

    Larger numbers are percentages if the header says so, or if they stop at 100. For `in_stock`,
    100 must also be usual. Otherwise it holds counts, and is true wherever it is positive.
    """
    header, column = sales.headers[name][0], pl.col(name)
    is_stated = any(
        parsed(text).unit == "percent" or "percent" in parsed(text).name
        for text in sales.headers[name]
    )
    # Where the scale is in doubt, take the one that loses less time and so adds less demand.
    is_loss = name == "out_of_stock"
    if total["top"] <= 1 or (total["top"] < BEYOND_A_SHARE and not (is_loss and is_stated)):
        return column
    is_usual = is_loss or 2 * total["hundred"] >= total["over_one"]
    if is_stated or (total["top"] == 100 and is_usual):
        sales.note_guess(f'"{header}" is converted from percent')
        files = facts.filter((pl.col("top") >= BEYOND_A_SHARE) | is_loss)["file"].to_list()
        return pl.when(pl.col("file").is_in(files)).then(column / 100).otherwise(column)
    advice = 'If it is in percent or in days, add "(%)" or "(days)" to its header'
    if is_loss:
        text = f'"{header}" is not used, as it goes up to {total["top"]:g}. {advice}'
        sales.note_guess(text, doubtful=True)
        return None
    text = f'"{header}" goes up to {total["top"]:g}, and counts as true wherever it is above 0'
    sales.note_guess(f"{text}. {advice}", doubtful=total["top"] <= 100)
    return (column > 0).cast(pl.Float64)


def _share_of_days(sales: Table, name: str, total: dict[str, Any], own: Calendar) -> pl.Expr | None:
    """Return a count of days as a share of the days that its row covers."""
    header, too_many = sales.headers[name][0], total["over_days"]
    problem = f"{too_many:,} cell(s) have more days than a {own.period}"
    if too_many > MAX_IMPOSSIBLE_SHARE * total["positive"]:
        sales.note_guess(f'"{header}" is not used, as {problem}', doubtful=True)
        return None
    if too_many:
        sales.note_guess(f'in "{header}", {problem}, and count as all of it', doubtful=True)
    days = pl.lit(_MOST_DAYS[own.period])
    if own.period == "month":
        first = pl.col("date").dt.offset_by("1d").dt.offset_by("-1mo")
        days = (first if own.marks_end else pl.col("date")).dt.days_in_month()
    if name == "days_in_stock":
        # A shop that opens on six days has at most six in stock, and has then lost nothing.
        days = pl.min_horizontal(days, max(total["top"], 1))
    return pl.col(name) / days
