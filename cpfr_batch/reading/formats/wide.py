"""Reading wide tables, which have a column for each period."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Guess
from cpfr_batch.reading.formats.date_text import meanings
from cpfr_batch.reading.formats.decoding import Source
from cpfr_batch.reading.formats.values import as_text, is_blank

# Remarks beside a period which say that its column holds actual sales.
ACTUAL = "a act actual actuals ist real reel sales qty units".split()
_DATE_WITH_REMARK = (
    r"(?P<date>.*\d)[\s_-]*[(\[]?(?P<remark>[^\W\d_][^\d()\[\]]*?|\*)[)\]]?",
    r"(?P<remark>[^\W\d_]+)[\s_:-]+(?P<date>.*\d)",
)


def period_of(header: str, labels: Container[str]) -> tuple[str, str] | None:
    """Split a header into its period's text and any remark, or return None if it is no period.

    "Jan 2024 (Actual)" gives ("Jan 2024", "actual"). A remark such as "total" or "YTD" gives None.

    Args:
        labels: The labels of the table's calendar, which count as periods too.
    """
    if header in labels or meanings(re.sub(r"[T ]\d\d?:\d\d.*", "", header)):
        return header, ""
    for pattern in _DATE_WITH_REMARK:
        found = re.fullmatch(pattern, header)
        if found and (found["date"] in labels or any(meanings(found["date"]).values())):
            is_total = re.search("(?i)total|sum|ytd", found["remark"])
            if not is_total and not found["date"].isdigit():
                return found["date"], found["remark"].casefold()
    return None


def period_columns(headers: Sequence[str], labels: Container[str]) -> dict[int, tuple[str, str]]:
    """Return the period and remark of each header that names a period, by position.

    A column with a remark is left out if the same period also has a column without one.
    """
    found = {p: period for p, header in enumerate(headers) if (period := period_of(header, labels))}
    plain = {date for date, remark in found.values() if not remark}
    return {
        p: (date, remark) for p, (date, remark) in found.items() if not remark or date not in plain
    }


def unpivot_periods(
    rows: pl.LazyFrame, source: Source, periods: dict[int, tuple[str, str]], file: str, cells: str
) -> pl.LazyFrame:
    """Unpivot a wide table into a row for each non-blank cell, with its period's text as `date`.

    Args:
        rows: The source's rows, with the columns to keep added under their names.
        source: Gives the headers, and receives the guesses.
        periods: The result of `period_columns`.
        file: The file's name, for messages.
        cells: The name of the column that takes the cells' values.
    """
    for place in sorted(set(range(min(periods), max(periods))) - set(periods)):
        if source.headers[place] and not re.search("(?i)total|sum", source.headers[place]):
            raise InputError(f'{file}: the header "{source.headers[place]}" is no date. Mend it.')
    labels = {str(place): date for place, (date, _) in periods.items()}
    if len(set(labels.values())) < len(labels):
        raise InputError(f"{file}: two columns are headed by the same period. Remove one.")
    _check_remarks(source, periods, file)
    source.guesses.append(Guess(f"the table is wide, with {len(periods)} periods"))
    kinds = rows.collect_schema()
    rows = rows.with_columns(as_text(pl.col(place), kinds[place]) for place in labels)
    index = [name for name in kinds if not name.isdigit()]
    long = rows.unpivot(list(labels), index=index, variable_name="date", value_name=cells)
    long = long.filter(~is_blank(pl.col(cells), pl.String()))
    return long.with_columns(pl.col("date").replace_strict(labels))


def _check_remarks(source: Source, periods: dict[int, tuple[str, str]], file: str) -> None:
    """Refuse periods whose remarks may mark different measures, and warn of any other remark.

    Actuals and a budget side by side are not one series.
    """
    remarks = {remark: source.headers[place] for place, (_, remark) in reversed(periods.items())}
    odd = [header for remark, header in remarks.items() if remark and remark not in ACTUAL]
    if odd and len(remarks) > 1:
        raise InputError(
            f'{file}: "{odd[-1]}" has a remark that other periods lack, so it may be another '
            "measure. Remove those columns, or their remark."
        )
    source.guesses += [
        Guess(f'"{header}" is read as a period, without its remark', doubtful=True)
        for remark, header in remarks.items()
        if remark
    ]
