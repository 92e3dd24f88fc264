"""The parts of a line that the X12 830 and 852 share: its item, pack size and split by store."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

from cpfr_batch.reading.documents.messages import (
    PART_SEPARATOR,
    Flaw,
    amount_of,
    amounts_of,
    item_of,
)
from cpfr_batch.reading.documents.readers.envelopes import Segment, check_lines

# An SDQ has up to ten pairs of a location and a quantity, in its elements 3 to 22.
SDQ_PAIRS_END = 23


class Line(NamedTuple):
    """A LIN loop. `pack` is the number of units in a case."""

    item: str
    pack: float | None
    segments: list[Segment]


def lines(loops: Iterator[list[Segment]], header: list[Segment]) -> Iterator[Line]:
    """Yield each LIN loop as a Line, and then check their number against the CTT, if any.

    The CTT is in the last loop, or in the `header` if there are no lines.
    """
    count = 0
    loop = header
    items: dict[str, str] = {}
    for loop in loops:
        count += 1
        lin = loop[0]
        if not (item := items.get(key := PART_SEPARATOR.join(lin[2:]))):
            ids = [(lin.at(place), lin.at(place + 1)) for place in range(2, len(lin), 2)]
            item = items[key] = item_of(ids, lin.number)
        yield Line(item, _pack(packing) if (packing := first(loop, "PO4")) else None, loop)
    if total := first(loop, "CTT"):
        check_lines(total, total.at(1), count)


def first(segments: list[Segment], tag: str) -> Segment | None:
    """Return the first segment with the tag, if any."""
    for segment in segments:
        if segment[0] == tag:
            return segment
    return None


def party(name: Segment) -> str | None:
    """Return an N1's id, or else its name."""
    return name.at(4) or name.at(2) or None


def with_splits(segments: list[Segment], tag: str) -> list[tuple[Segment, list[Segment]]]:
    """Pair each segment other than an SDQ with the SDQs that split it among stores.

    An SDQ belongs to the last segment before it that has the `tag`.
    """
    groups: list[tuple[Segment, list[Segment]]] = []
    splits = None
    for segment in segments:
        if segment[0] != "SDQ":
            groups.append((segment, []))
            splits = groups[-1][1] if segment[0] == tag else splits
        elif splits is None:
            raise Flaw(segment.number, f"this SDQ follows no {tag}")
        else:
            splits.append(segment)
    return groups


def shares(
    whole: Segment, total: str, splits: list[Segment]
) -> list[tuple[int, str, list[str], list[float]]]:
    """Parse the SDQs that split a quantity among stores.

    Args:
        whole: The FST or ZA that they split.
        total: Its quantity as written. Unless that is blank, the SDQs must add up to it.
        splits: The SDQs.

    Returns:
        For each SDQ: its number in the file, its unit, its places and their amounts.
    """
    found = []
    for split in splits:
        if len(split) > SDQ_PAIRS_END + 1:
            raise Flaw(split.number, "this SDQ has more than ten locations")
        places, amounts = [*map(str.strip, split[3:SDQ_PAIRS_END:2])], split[4:SDQ_PAIRS_END:2]
        if len(places) != len(amounts) or "" in places:
            pairs = [p for p in zip_longest(places, amounts, fillvalue="") if "".join(p).strip()]
            places, amounts = [place for place, _ in pairs], [amount for _, amount in pairs]
        if "" in places or not places:
            raise Flaw(split.number, "this SDQ lacks a location")
        found.append((split.number, split.at(1)[:2], places, amounts_of(amounts, split.number)))
    if total:
        added = sum(sum(amounts) for *_, amounts in found)
        if not math.isclose(added, amount_of(total, whole.number), abs_tol=1e-6):
            raise Flaw(whole.number, f"{whole[0]} says {total}, and its SDQs add up to {added:g}")
    return found


def _pack(packing: Segment) -> float | None:
    """Return the units in a case from a PO4, or None if that is not certain.

    With inner packs, PO401 may count either those or the units.
    """
    if not packing.at(1) or packing.at(14).lstrip("0") not in ("", "1"):
        return None
    pack = amount_of(packing.at(1), packing.number)
    return pack if pack > 0 else None
