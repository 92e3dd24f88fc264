"""What every document is read as: messages, and their quantities."""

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
# Days since 1970, as polars keeps dates. The last is None where one date was given.
Span = tuple[int, int | None]
# Its segment, code, item, place, first and last day, amount, unit, and the units in a case.
# A plain tuple, as millions are made.
Quantity = tuple[int, str, str, str | None, int, int | None, float, str, float | None]
# A quantity's other fields, with the places and amounts that stand in for its own. Also for speed.
Split = tuple[Quantity, list[str], list[float]]
# Between the qualifiers and ids of an item.
APART = "\x1f"
EPOCH = dt.date(1970, 1, 1)
SHOWN = 40
# Most quantities are small and whole, and looking them up is quicker than checking them.
_AMOUNTS = {str(number): float(number) for number in range(2000)}


class Flaw(Exception):
    """What is wrong at a segment, a line or a row. Whoever has the file's name adds it."""

    def __init__(
        self, number: int, problem: str, fix: str = "Ask the sender to correct it"
    ) -> None:
        self.number, self.problem, self.fix = number, problem, fix

    def in_file(self, file: str, counted_in: str) -> InputError:
        return InputError(f"{file}, {counted_in} {self.number}: {self.problem}. {self.fix}.")


@dataclass(eq=False)
class Message:
    """One report or forecast. A reader fills in the later fields as its quantities are read.

    Attributes:
        kind: Such as "X12 852".
        interchange: The control number of its envelope, and `control` its own within that.
        sent: The envelope's date and time, as text that sorts.
        number: The document's number, which need not be unique.
        names: The number of the document that it replaces or cancels, if not its own.
        place: The store that its header names.
        span: The days that its header names.
        buyer: A party that may be a store, or a whole chain.
        implies_weeks: Whether it has weeks with one date, which was taken for their first day.
        doubts: What a person should know of it.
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
    names: str = ""
    place: str | None = None
    span: Span | None = None
    buyer: str | None = None
    forecasts: Forecasts = "sales"
    implies_weeks: bool = False
    doubts: set[str] = field(default_factory=set)
    file: str = ""
    counted_in: str = "segment"


# Quantities that are not taken before the next message are passed over.
Messages = Iterator[tuple[Message, Iterable[Quantity | Split]]]


def item_of(ids: Iterable[tuple[str, str]], at: int) -> str:
    """A line's ids, each after its qualifier, as one text."""
    parts = [part.replace(APART, "") for pair in ids if pair[1] for part in pair]
    if not parts:
        raise Flaw(at, "the line names no item")
    return APART.join(parts)


def amount_of(text: str, at: int) -> float:
    if (amount := _AMOUNTS.get(text)) is not None:
        return amount
    if not re.fullmatch(r"\s*[+-]?(\d{1,15}([.,]\d*)?|[.,]\d+)\s*", text, re.ASCII):
        raise Flaw(at, f'the quantity "{text[:SHOWN]}" is no number')
    return float(text.replace(",", "."))


def amounts_of(texts: list[str], at: int) -> list[float]:
    try:
        return [*map(_AMOUNTS.__getitem__, texts)]
    except KeyError:
        return [amount_of(text, at) for text in texts]


def day_of(text: str, at: int) -> int:
    """From CCYYMMDD, YYMMDD or an ISO date, which a zone or a time may follow."""
    if (day := _day(text)) is None:
        raise Flaw(at, f'"{text[:SHOWN]}" is no date' if text else "a date is missing")
    return day


@lru_cache(10_000)
def _day(text: str) -> int | None:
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
    if last is not None and not 0 <= last - first <= 370:
        problem = "ends before it starts" if last < first else "is longer than a year"
        raise Flaw(at, f"the period from {date_of(first)} to {date_of(last)} {problem}")
    return first, last


def months_from(day: int, months: int) -> Span:
    """That many whole months, from the one that has the day."""
    first = date_of(day).replace(day=1)
    after = (first + dt.timedelta(31 * months)).replace(day=1)
    return number_of(first), number_of(after) - 1


def date_of(day: int) -> dt.date:
    return EPOCH + dt.timedelta(day)


def number_of(date: dt.date) -> int:
    return (date - EPOCH).days
