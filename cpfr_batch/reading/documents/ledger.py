"""Which messages count: one that is sent again does not, and some withdraw others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from cpfr_batch.reading.documents.messages import Message
from cpfr_batch.reading.documents.spool import COLUMNS, Spool

WITHDRAWING = "replacement", "cancellation"
_RANKS = {"original": 0, "addition": 1, "duplicate": 2, "replacement": 3, "cancellation": 4}


@dataclass(frozen=True)
class _Reach:
    """What a message is about. An empty set, or no days, leaves that open."""

    places: set[str]
    items: set[str]
    days: tuple[int, int] | None


@dataclass
class Ledger:
    """Messages go by their places in the spool's list.

    Attributes:
        counted: In the order of their issue, and without those that were `resent`.
        withdrawn: For each such message, the one that withdrew it.
        aimless: Replacements and cancellations of a document that is not there.
        renumbered: Messages with the control numbers of an earlier one, and other content.
    """

    counted: list[int] = field(default_factory=list)
    resent: list[int] = field(default_factory=list)
    withdrawn: dict[int, int] = field(default_factory=dict)
    aimless: list[int] = field(default_factory=list)
    renumbered: list[int] = field(default_factory=list)


class _Content(NamedTuple):
    digest: int = 0
    quantities: int = 0
    first_day: object = None
    names_places: bool = True


def settle(spool: Spool, *, are_forecasts: bool, correcting: Collection[str]) -> Ledger:
    """Forecasts that say the same on another day are a new issue. Such reports are sent again.

    The `correcting` kinds restate earlier ones, and so may also go back to an earlier content.
    """
    messages, contents, reaches = spool.messages, _contents(spool), _reaches(spool)
    ledger, envelopes = Ledger(), dict[Hashable, set[Hashable]]()
    seen: dict[Hashable, int] = {}
    latest: dict[Hashable, Message] = {}
    by_number: dict[Hashable, list[int]] = defaultdict(list)

    def withdraw(index: int, candidates: list[int]) -> bool:
        standing = [other for other in candidates if other not in ledger.withdrawn]
        named = _named(index, standing, messages, reaches)
        ledger.withdrawn |= dict.fromkeys(named, index)
        return bool(named)

    def is_resent(index: int, key: Hashable) -> bool:
        message, earlier = messages[index], seen.get(key)
        if earlier is None:
            return False
        if (by := ledger.withdrawn.get(earlier)) is not None and message.purpose == "original":
            return messages[by].purpose != "cancellation"
        last = latest[message.sender, message.kind, contents[index].first_day]
        is_last = last is messages[earlier] or _are_siblings(last, messages[earlier])
        if message.kind in correcting and message.purpose == "original" and not is_last:
            return False
        # Stores that are not named may well report the same.
        return contents[index].names_places or not _are_siblings(message, messages[earlier])

    for index in sorted(range(len(messages)), key=lambda index: _order(messages[index])):
        message = messages[index]
        said = message.sender, message.kind, message.forecasts, contents[index]
        issue = *said, message.issued, message.number, message.names, message.place, message.span
        is_plain = message.purpose == "duplicate" or (
            message.purpose == "original" and not are_forecasts
        )
        key = said if is_plain else (issue, message.purpose)
        envelope = message.sender, message.receiver, message.interchange, message.control
        alike = envelopes.setdefault(envelope if message.interchange else index, set())
        if (issue, message.purpose) in alike or is_resent(index, key):
            ledger.resent.append(index)
            continue
        ledger.renumbered += [index] * bool(alike)
        alike.add((issue, message.purpose))
        seen[key] = seen[said] = index
        latest[message.sender, message.kind, contents[index].first_day] = message
        target = by_number[_numbered(message, message.names or message.number)]
        if message.purpose in WITHDRAWING and not withdraw(index, target):
            ledger.aimless.append(index)
        if message.purpose != "cancellation":
            ledger.counted.append(index)
            # A later replacement may still name the first document.
            names = message.names if message.purpose in ("replacement", "addition") else ""
            for number in {message.number, names or message.number}:
                by_number[_numbered(message, number)].append(index)
    # The document that is named may have been stamped later than what withdraws it.
    for index in (index for index in [*ledger.aimless] if messages[index].names):
        message = messages[index]
        target = by_number[_numbered(message, message.names)]
        if withdraw(index, [other for other in target if messages[other].purpose == "original"]):
            ledger.aimless.remove(index)
    return ledger


def _order(message: Message) -> tuple[int, str, int, str, str]:
    interchange = message.interchange.rjust(40, "0")
    return message.issued or 0, message.sent, _RANKS[message.purpose], interchange, message.control


def _numbered(message: Message, number: str) -> Hashable:
    return message.sender, message.kind, number


def _are_siblings(one: Message, other: Message) -> bool:
    return (one.file, one.interchange) == (other.file, other.interchange) and (
        one.control != other.control and one.purpose == other.purpose
    )


def _named(
    index: int, candidates: list[int], messages: list[Message], reaches: dict[int, _Reach]
) -> list[int]:
    """Many stores' messages, or many weeks', may share one number. Then more must agree."""
    message, own = messages[index], reaches[index]
    named = [
        other
        for other in candidates
        if other != index
        and not _are_siblings(message, messages[other])
        and (
            message.place == messages[other].place or not (message.place and messages[other].place)
        )
    ]
    if len(candidates) > 1 or not (message.names or message.number):
        named = [other for other in named if _meet(own, reaches[other])]
    if len(named) > 1:
        named = [o for o in named if not own.items or own.items & reaches[o].items] or named
    if len(named) > 1 and own.days is None:
        # With nothing else to go by, it is about the latest of them.
        named = [o for o in named if messages[o].issued == messages[named[-1]].issued]
    if any(own.items and not own.items & reaches[other].items for other in named):
        message.doubts.add(
            "a replacement has no item in common with the document that it withdraws"
        )
    return named


def _meet(one: _Reach, other: _Reach) -> bool:
    if one.days and other.days and (one.days[0] > other.days[1] or other.days[0] > one.days[1]):
        return False
    return not (one.places and other.places) or bool(one.places & other.places)


def _contents(spool: Spool) -> dict[int, _Content]:
    digest = pl.struct(name for name in COLUMNS if name != "row").hash().cast(pl.Int128)
    contents: dict[int, _Content] = defaultdict(_Content)
    for part in spool.parts:
        sums = part.with_columns(digest=digest).group_by("message")
        rows = sums.agg(
            pl.sum("digest"), pl.len(), pl.min("start"), pl.col("place").is_not_null().any()
        ).collect()
        contents |= {row[0]: _Content(*row[1:]) for row in rows.rows()}
    return contents


def _reaches(spool: Spool) -> dict[int, _Reach]:
    """Of the messages that may withdraw others, or be withdrawn."""
    messages = spool.messages
    numbers = {m.names or m.number for m in messages if m.purpose in WITHDRAWING}
    reaches = {
        index: _Reach(
            {*filter(None, [m.place])}, set(), m.span and (m.span[0], m.span[1] or m.span[0])
        )
        for index, m in enumerate(messages)
        if {m.number, m.names or m.number} & numbers
    }
    for part in spool.parts if reaches else ():
        rows = part.filter(pl.col("message").is_in([*reaches])).group_by("message")
        found = rows.agg(
            pl.col("place", "item").drop_nulls().unique(),
            pl.min("start").cast(pl.Int32),
            pl.coalesce("end", "start").max().cast(pl.Int32),
        )
        for index, places, items, first, last in found.collect().iter_rows():
            reaches[index] = _Reach({*places}, {*items}, (first, last))
    return reaches
