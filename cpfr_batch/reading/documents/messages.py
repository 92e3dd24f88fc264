"""The messages and quantities that every reader yields, and the parsing of their fields.

Wherever a function takes `at`, that is the number of the segment, line or row to name in an error.
"""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings.partners import Forecasts
from cpfr_batch.reading.formats.date_text import FIRST_YEAR, LAST_YEAR

Purpose = Literal["original", "addition", "duplicate", "replacement", "cancellation"]
# A first and a last day, in days since 1970 as polars keeps dates. The last is None where only one
# date was given.
Span = tuple[int, int | None]
# One number in a document. It is a plain tuple for speed, as millions are made. Its fields:
#   0 the number of its segment, line or row   3 place       6 amount
#   1 its code, such as "QS" for sold          4 first day   7 unit of measure
#   2 item, as `item_of` writes it             5 last day    8 units in a case
Quantity = tuple[int, str, str, str | None, int, int | None, float, str, float | None]
# Several quantities that differ only in place and amount, kept together for speed: one Quantity for
# the shared fields, and then the places and the amounts.
Split = tuple[Quantity, list[str], list[float]]
# Separates an item's qualifiers and ids, and the components of an EDIFACT element.
PART_SEPARATOR = "\x1f"
EPOCH = dt.date(1970, 1, 1)
# An error message quotes at most this many characters of a document.
MAX_QUOTED = 40
# Most quantities are small and whole, and looking them up is quicker than checking them.
_AMOUNTS = {str(number): float(number) for number in range(2000)}


class Flaw(Exception):
    """An error in a document. The caller, which knows the file's name, makes it an InputError.

    Attributes:
        number: The segment, line or row at which it is.
        problem: What is wrong.
        fix: What the user can do about it.
    """

    def __init__(
        self, number: int, problem: str, fix: str = "Ask the sender to correct it"
    ) -> None:
        self.number, self.problem, self.fix = number, problem, fix

    def in_file(self, file: str, counted_in: str) -> InputError:
        """Return the error for the user. `counted_in` is "segment", "line" or "row"."""
        return InputError(f"{file}, {counted_in} {self.number}: {self.problem}. {self.fix}.")


@dataclass(eq=False)
class Message:
    """One report or forecast. A reader fills in some fields only as its quantities are read.

    Attributes:
        kind: Such as "X12 852".
        interchange: The control number of its envelope.
        control: Its own control number within that envelope.
        sent: The envelope's date and time, as text that sorts.
        issued: Its date of issue, in days since 1970.
        number: The document's number, which need not be unique.
        refers_to: The number of the document that it replaces or cancels, if not its own.
        place: The store that its header names.
        span: The days that its header names.
        buyer: A party that may be a store, or a whole chain.
        forecasts: Whether a forecast is of sales or of orders.
        implies_weeks: Whether it has weeks with one date, which was taken for their first day.
        doubts: Irregularities that a person should be told of.
        counted_in: What positions in its file are counted in: "segment", "line" or "row".
    """

    kind: str
    sender: str = ""
    receiver: str = ""
    interchange: str = ""
    control: str = ""
    sent: str = ""
    is_test: bool = False
    issued: int | None = None
    number: str = ""
    purpose: Purpose = "original"
    refers_to: str = ""
    place: str | None = None
    span: Span | None = None
    buyer: str | None = None
    forecasts: Forecasts = "sales"
    implies_weeks: bool = False
    doubts: set[str] = field(default_factory=set)
    file: str = ""
    counted_in: str = "segment"


# What a reader yields: each message with its quantities, which are read lazily. Those that are not
# consumed before the next message is asked for are skipped.
Messages = Iterator[tuple[Message, Iterable[Quantity | Split]]]


def item_of(ids: Iterable[tuple[str, str]], at: int) -> str:
    """Join a line's (qualifier, id) pairs into the one text that stands for its item."""
    parts = [part.replace(PART_SEPARATOR, "") for pair in ids if pair[1] for part in pair]
    if not parts:
        raise Flaw(at, "the line names no item")
    return PART_SEPARATOR.join(parts)


def amount_of(text: str, at: int) -> float:
    """Parse a quantity, with a point or a comma as its decimal mark."""
    if (amount := _AMOUNTS.get(text)) is not None:
        return amount
    if not re.fullmatch(r"\s*[+-]?(\d{1,15}([.,]\d*)?|[.,]\d+)\s*", text, re.ASCII):
        raise Flaw(at, f'the quantity "{text[:MAX_QUOTED]}" is no number')
    return float(text.replace(",", "."))


def amounts_of(texts: list[str], at: int) -> list[float]:
    """Parse several quantities, quickly if all are small whole numbers."""
    try:
        return [*map(_AMOUNTS.__getitem__, texts)]
    except KeyError:
        return [amount_of(text, at) for text in texts]


def day_of(text: str, at: int) -> int:
    """Parse CCYYMMDD, YYMMDD or an ISO date into days since 1970.

    A zone or a time may follow an ISO date, and is ignored.
    """
    if (day := _parse_day(text)) is None:
        raise Flaw(at, f'"{text[:MAX_QUOTED]}" is no date' if text else "a date is missing")
    return day


@lru_cache(10_000)
def _parse_day(text: str) -> int | None:
    if len(text) == 6:
        text = ("20" if text < "70" else "19") + text
    if not (found := re.fullmatch(r"(\d{8})|(\d{4}-\d\d-\d\d)([TZ+-].*)?", text, re.ASCII)):
        return None
    try:
        date = dt.date.fromisoformat(found[1] or found[2])
    except ValueError:
        return None
    return number_of(date) if FIRST_YEAR <= date.year <= LAST_YEAR else None


def span_of(first: int, last: int | None, at: int) -> Span:
    """Return the span, refusing one that ends before it starts or is longer than a year."""
    if last is not None and not 0 <= last - first <= 370:
        problem = "ends before it starts" if last < first else "is longer than a year"
        raise Flaw(at, f"the period from {date_of(first)} to {date_of(last)} {problem}")
    return first, last


def months_from(day: int, months: int) -> Span:
    """Return the span of that many whole months, starting with the month that has the day."""
    first = date_of(day).replace(day=1)
    after = (first + dt.timedelta(31 * months)).replace(day=1)
    return number_of(first), number_of(after) - 1


def date_of(day: int) -> dt.date:
    """Convert days since 1970 to a date."""
    return EPOCH + dt.timedelta(day)


def number_of(date: dt.date) -> int:
    """Convert a date to days since 1970."""
    return (date - EPOCH).days
