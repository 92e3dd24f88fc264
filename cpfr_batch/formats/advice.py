"""What to tell a person about a file's columns: those that are missing, and those not used."""

from __future__ import annotations

import re
import shlex
from collections import Counter

import polars as pl

from cpfr_batch.findings import Guess
from cpfr_batch.formats.date_text import CLOCK, lacks_year, meanings
from cpfr_batch.formats.headers import column_flag, may_be, plain_name
from cpfr_batch.formats.measures import parsed
from cpfr_batch.formats.schema import Schema
from cpfr_batch.formats.sources import Source
from cpfr_batch.formats.values import as_number, as_text

SAMPLE_ROWS, NAMED, MIN_PERIODS = 2000, 4, 4
_STATUS = r"status|cancel|storn|void|refund|^(estado|statut|stato|situacao|etat|transactiontype)$"
_UNIT = r"^(\w*uom|unit|units?ofmeasure\w*|baseunit|salesunit|(mengen)?einheit|unite|unidade?)$"
_EXPIRY = r"expir|bestbefore|useby|^(mhd|bbd|dlc|validade|caducidad|scadenza)$"
_UNDONE = r"(?i)cancel|void|refund|storn|annul|return|block|damag|quarant|hold|closed|reject"


def sample_of(source: Source, place: int) -> pl.Series:
    """The first cells of a column that are not empty, as text."""
    kind = source.rows.collect_schema()[str(place)]
    if kind.is_nested():
        return pl.Series([], dtype=pl.String)
    cells = source.rows.head(SAMPLE_ROWS).select(as_text(pl.col(str(place)), kind))
    return cells.collect().to_series().drop_nulls()


def refusal(source: Source, file: str, section: str, schema: Schema, places: dict[str, int]) -> str:
    """All that is missing, the columns that look like it, and what to type."""
    headers, missing = source.headers, [c for c in schema.required if c not in places]
    free = [place for place in range(len(headers))[:60] if place not in places.values()]
    kinds = {place: _kind(sample_of(source, place)) for place in free if headers[place]}
    names = " or ".join(f'"{column}"' for column in missing)
    lines, flags = [f"{file} has no column {names}."], []
    for column in missing:
        meaning = schema.required[column]
        wanted = ("code", "number") if meaning.kind == "code" else (meaning.kind,)
        likely = [p for kind in wanted for p in kinds if kinds[p] == kind]
        if money := [f'"{headers[p]}"' for p in likely if not may_be(headers[p], meaning)]:
            lines.append(f"{', '.join(money[:NAMED])} is money or a share, and no count of goods.")
        likely.sort(key=lambda p: not may_be(headers[p], meaning))
        if likely:
            shown = ", ".join(f'"{headers[p]}"' for p in likely[:NAMED])
            lines.append(f'By their contents, "{column}" could be: {shown}.')
            del kinds[likely[0]]
        flags.append(column_flag(section, column, headers[likely[0]] if likely else "HEADER"))
    command = f"cpfr run {shlex.quote(file)} " * (section == "sales") + " ".join(flags)
    lines.append(f"If that is right, {'run' if section == 'sales' else 'add'}: {command}")
    shapes = _other_shapes(headers, section, missing) if schema.wide_cells else []
    listed = ", ".join(headers[:30])[:500] + ", ..." * (len(headers) > 30)
    return " ".join([lines[0], f"Its headers are: {listed}.", *shapes, *lines[1:]])


def _kind(cells: pl.Series) -> str | None:
    """A column that never varies is no likely one, unless it holds numbers."""
    if cells.is_empty():
        return None
    days = cells.str.replace(CLOCK, "").unique().head(50)
    if sum(any(meanings(day).values()) and not day.isdigit() for day in days) > len(days) / 2:
        return "date"
    numbers = cells.to_frame("x").select(
        pl.coalesce(as_number(pl.col("x"), pl.String(), mark) for mark in ".,")
    )
    if numbers.to_series().count() > 0.8 * len(cells):
        return "number"
    return "code" if cells.n_unique() > 1 else None


def _other_shapes(headers: list[str], section: str, missing: list[str]) -> list[str]:
    calendar = f'set calendar under [{section}] to a table of each "label" and its "date"'
    stems = Counter(found[1] for h in headers if (found := re.fullmatch(r"(\D*)\d+", h)))
    if "date" in missing and sum(map(lacks_year, headers)) >= MIN_PERIODS:
        return [f"Its periods have no year: add that to the headers, or {calendar}."]
    if "date" in missing and max(stems.values(), default=0) >= MIN_PERIODS:
        return [f"If its columns are numbered periods, {calendar}."]
    layouts = {
        ("sku", "units"): 'If each column is a product, set layout = "column_per_product"',
        ("units",): 'If each row is one unit, set layout = "row_per_unit"',
    }
    return [f"{text} under [{section}]." for key, text in layouts.items() if [*key] == missing]


def unused_columns(source: Source, section: str, others: list[int]) -> list[Guess]:
    """A warning for each column that looks as if it would change the answer."""
    texts = []
    for place in others:
        header, name = source.headers[place], plain_name(source.headers[place])
        if re.search(_STATUS, name) and (value := _odd_one(source, place)) is not None:
            texts.append(
                f'"{header}" is not used, so rows count whatever it says. To leave some out, set '
                f'skip = {{ "{header}" = ["{value}"] }} under [{section}]'
            )
        elif re.search(_UNIT, name) and len(units := _counted_in(source, place)) > (
            section == "sales"
        ):
            texts.append(
                f'"{header}" is not used, so {" and ".join(sorted(units)[:NAMED])} count alike, '
                "as the sales' units. Give all rows in one unit"
            )
        elif section == "inventory" and re.search(_EXPIRY, name):
            texts.append(f'"{header}" is not used, so expired stock counts. Leave such rows out')
        elif section == "inventory" and re.search("^available|^free", name):
            flag = column_flag(section, "on_hand", header)
            texts.append(f'"{header}" is not used. If that is what can be sold, add {flag}')
    return [Guess(text, doubtful=True) for text in texts]


def _values(source: Source, place: int) -> pl.Series:
    kind = source.rows.collect_schema()[str(place)]
    text = pl.lit(None, pl.String) if kind.is_nested() else as_text(pl.col(str(place)), kind)
    counts = source.rows.group_by(text.alias("value")).len().sort("len", "value").collect()
    return counts["value"]


def _odd_one(source: Source, place: int) -> str | None:
    """A value that sounds undone, or else the rarest of several."""
    values = _values(source, place)
    undone = values.filter(values.str.contains(_UNDONE))
    return next(iter(undone if len(undone) else values.drop_nulls()[: len(values) - 1]), None)


def _counted_in(source: Source, place: int) -> set[str]:
    """Those of a unit column's values that differ, unless all mean pieces."""
    units = {parsed(f"x ({value})").unit or value for value in _values(source, place).drop_nulls()}
    return units if units - {"units"} else set()
