"""Deciding which messages count: dropping resent ones, and applying those that withdraw others."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from cpfr_batch.reading.documents.messages import Message
from cpfr_batch.reading.documents.spool import COLUMNS, Spool

WITHDRAWING = "replacement", "cancellation"
# The order in which messages take effect if they were issued and sent at the same time.
_RANKS = {"original": 0, "addition": 1, "duplicate": 2, "replacement": 3, "cancellation": 4}


@dataclass(frozen=True)
class _Coverage:
    """The places, items and days that a message is about. An empty set or None means any."""

    places: set[str]
    items: set[str]
    days: tuple[int, int] | None


@dataclass
class Ledger:
    """What became of each message. Messages are given by their index in `Spool.messages`.

    Attributes:
        counted: The messages whose quantities are read, in order of issue. That leaves out
            cancellations and resent messages, but not withdrawn ones.
        resent: Copies of an earlier message.
        withdrawn: For each message that was replaced or cancelled, the one that withdrew it.
        unmatched: Replacements and cancellations of a document that is not there.
        renumbered: Messages with the control numbers of an earlier one, but other content.
    """

    counted: list[int] = field(default_factory=list)
    resent: list[int] = field(default_factory=list)
    withdrawn: dict[int, int] = field(default_factory=dict)
    unmatched: list[int] = field(default_factory=list)
    renumbered: list[int] = field(default_factory=list)


class _Content(NamedTuple):
    """A fingerprint of a message's quantities, to recognise it when it is sent again.

    Attributes:
        digest: The sum of the quantities' hashes, so their order does not matter.
        quantities: How many there are.
        first_day: The earliest day that any is for.
        names_places: Whether any names a place.
    """

    digest: int = 0
    quantities: int = 0
    first_day: object = None
    names_places: bool = True


def settle(spool: Spool, *, are_forecasts: bool, correcting: Collection[str]) -> Ledger:
    """Go through the messages in order of issue, and record which are resent or withdrawn.

    Args:
        spool: The messages and their quantities.
        are_forecasts: Whether they are forecasts. The same forecast on another day is a new issue,
            whereas the same report on another day has been sent again.
        correcting: The kinds of message that restate earlier ones. One of these may go back to an
            earlier content after a correction, and then counts as new.
    """
    messages = spool.messages
    contents = _contents(spool)
    coverages = _coverages(spool)
    ledger = Ledger()
    envelopes: dict[Hashable, set[Hashable]] = {}  # The issues seen under each control number.
    seen: dict[Hashable, int] = {}  # The last message with each content, and with each issue.
    latest: dict[Hashable, Message] = {}  # The last message of each sender, kind and first day.
    by_number: dict[Hashable, list[int]] = defaultdict(list)

    def withdraw(index: int, candidates: list[int]) -> bool:
        """Mark the candidates that a message withdraws, and return whether there were any."""
        in_force = [other for other in candidates if other not in ledger.withdrawn]
        named = _targets(index, in_force, messages, coverages)
        ledger.withdrawn |= dict.fromkeys(named, index)
        return bool(named)

    def is_resent(index: int, key: Hashable) -> bool:
        """Return whether a message only repeats the earlier one with the same key."""
        message, earlier = messages[index], seen.get(key)
        if earlier is None:
            return False
        if (by := ledger.withdrawn.get(earlier)) is not None and message.purpose == "original":
            return messages[by].purpose != "cancellation"
        last = latest[message.sender, message.kind, contents[index].first_day]
        is_last = last is messages[earlier] or _are_siblings(last, messages[earlier])
        if message.kind in correcting and message.purpose == "original" and not is_last:
            return False
        # Two messages of one interchange that name no store may be two stores with equal numbers.
        return contents[index].names_places or not _are_siblings(message, messages[earlier])

    for index in sorted(range(len(messages)), key=lambda index: _issue_order(messages[index])):
        message = messages[index]
        content = message.sender, message.kind, message.forecasts, contents[index]
        issue = (
            *content,
            message.issued,
            message.number,
            message.refers_to,
            message.place,
            message.span,
        )
        is_keyed_by_content = message.purpose == "duplicate" or (
            message.purpose == "original" and not are_forecasts
        )
        key = content if is_keyed_by_content else (issue, message.purpose)
        envelope = message.sender, message.receiver, message.interchange, message.control
        same_envelope = envelopes.setdefault(envelope if message.interchange else index, set())
        if (issue, message.purpose) in same_envelope or is_resent(index, key):
            ledger.resent.append(index)
            continue
        if same_envelope:
            ledger.renumbered.append(index)
        same_envelope.add((issue, message.purpose))
        seen[key] = seen[content] = index
        latest[message.sender, message.kind, contents[index].first_day] = message
        target = by_number[_number_key(message, message.refers_to or message.number)]
        if message.purpose in WITHDRAWING and not withdraw(index, target):
            ledger.unmatched.append(index)
        if message.purpose != "cancellation":
            ledger.counted.append(index)
            # A later replacement may still name the first document.
            names = message.refers_to if message.purpose in ("replacement", "addition") else ""
            for number in {message.number, names or message.number}:
                by_number[_number_key(message, number)].append(index)
    # An original may be dated later than the message that withdraws it, so look once more.
    for index in (index for index in [*ledger.unmatched] if messages[index].refers_to):
        message = messages[index]
        target = by_number[_number_key(message, message.refers_to)]
        if withdraw(index, [other for other in target if messages[other].purpose == "original"]):
            ledger.unmatched.remove(index)
    return ledger


def _issue_order(message: Message) -> tuple[int, str, int, str, str]:
    """Return the key that sorts messages in the order in which they take effect."""
    interchange = message.interchange.rjust(40, "0")
    return message.issued or 0, message.sent, _RANKS[message.purpose], interchange, message.control


def _number_key(message: Message, number: str) -> Hashable:
    return message.sender, message.kind, number


def _are_siblings(one: Message, other: Message) -> bool:
    """Return whether two different messages share an interchange and a purpose."""
    return (one.file, one.interchange) == (other.file, other.interchange) and (
        one.control != other.control and one.purpose == other.purpose
    )


def _targets(
    index: int, candidates: list[int], messages: list[Message], coverages: dict[int, _Coverage]
) -> list[int]:
    """Return those of the candidates that the message at `index` replaces or cancels.

    The candidates have the document number that it refers to. The messages of many stores or many
    weeks may share one number, so they are narrowed down by place, days and items.
    """
    message, own = messages[index], coverages[index]
    named = [
        other
        for other in candidates
        if other != index
        and not _are_siblings(message, messages[other])
        and (
            message.place == messages[other].place or not (message.place and messages[other].place)
        )
    ]
    if len(candidates) > 1 or not (message.refers_to or message.number):
        named = [other for other in named if _overlap(own, coverages[other])]
    if len(named) > 1:
        named = [o for o in named if not own.items or own.items & coverages[o].items] or named
    if len(named) > 1 and own.days is None:
        # With no days to go by, it withdraws only the candidates that were issued last.
        named = [o for o in named if messages[o].issued == messages[named[-1]].issued]
    if any(own.items and not own.items & coverages[other].items for other in named):
        message.doubts.add(
            "a replacement has no item in common with the document that it withdraws"
        )
    return named


def _overlap(one: _Coverage, other: _Coverage) -> bool:
    """Return whether two messages have days and places in common. What is not stated matches."""
    if one.days and other.days and (one.days[0] > other.days[1] or other.days[0] > one.days[1]):
        return False
    return not (one.places and other.places) or bool(one.places & other.places)


def _contents(spool: Spool) -> dict[int, _Content]:
    """Return each message's fingerprint, by its index."""
    digest = pl.struct(name for name in COLUMNS if name != "row").hash().cast(pl.Int128)
    contents: dict[int, _Content] = defaultdict(_Content)
    for part in spool.parts:
        sums = part.with_columns(digest=digest).group_by("message")
        rows = sums.agg(
            pl.sum("digest"), pl.len(), pl.min("start"), pl.col("place").is_not_null().any()
        ).collect()
        contents |= {row[0]: _Content(*row[1:]) for row in rows.rows()}
    return contents


def _coverages(spool: Spool) -> dict[int, _Coverage]:
    """Return the coverage of each message that may withdraw others or be withdrawn.

    It comes from the quantities, or from the header if there are none, as in a cancellation.
    """
    messages = spool.messages
    numbers = {m.refers_to or m.number for m in messages if m.purpose in WITHDRAWING}
    coverages = {
        index: _Coverage(
            {*filter(None, [m.place])}, set(), m.span and (m.span[0], m.span[1] or m.span[0])
        )
        for index, m in enumerate(messages)
        if {m.number, m.refers_to or m.number} & numbers
    }
    for part in spool.parts if coverages else ():
        rows = part.filter(pl.col("message").is_in([*coverages])).group_by("message")
        found = rows.agg(
            pl.col("place", "item").drop_nulls().unique(),
            pl.min("start").cast(pl.Int32),
            pl.coalesce("end", "start").max().cast(pl.Int32),
        )
        for index, places, items, first, last in found.collect().iter_rows():
            coverages[index] = _Coverage({*places}, {*items}, (first, last))
    return coverages
