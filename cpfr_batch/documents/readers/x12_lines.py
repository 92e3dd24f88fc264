"""What the lines of the 830 and the 852 have in common."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from cpfr_batch.documents.messages import Flaw, amount_of, item_of
from cpfr_batch.documents.readers.envelopes import Segment, check_lines

SDQ_PAIRS_END = 23


@dataclass(frozen=True)
class Line:
    """A LIN loop. `pack` is the number of units in a case."""

    item: str
    pack: float | None
    segments: list[Segment]


def lines(loops: Iterator[list[Segment]], header: list[Segment]) -> Iterator[Line]:
    """Checked against the CTT, which is in the last loop."""
    count, loop = 0, header
    for count, loop in enumerate(loops, 1):  # noqa: B007
        lin = loop[0]
        ids = [(lin.at(place), lin.at(place + 1)) for place in range(2, len(lin), 2)]
        yield Line(item_of(ids, lin.number), _pack(loop), loop)
    if total := first(loop, "CTT"):
        check_lines(total, total.at(1), count)


def first(segments: list[Segment], tag: str) -> Segment | None:
    return next((segment for segment in segments if segment[0] == tag), None)


def party(name: Segment) -> str | None:
    """An N1's id, or else its name."""
    return name.at(4) or name.at(2) or None


def with_splits(segments: list[Segment], tag: str) -> Iterator[tuple[Segment, list[Segment]]]:
    """Each segment but the SDQs, with those that split it if it has the tag."""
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
    return iter(groups)


def shares(whole: Segment, total: str, splits: list[Segment]) -> list[tuple[int, str, float, str]]:
    """The segment, place, amount and unit of each SDQ pair. They must add up to any `total`."""
    found = []
    for split in splits:
        number, unit = split.number, split.at(1)[:2]
        pairs = [*split[3:SDQ_PAIRS_END], ""]
        for place, amount in zip(pairs[::2], pairs[1::2], strict=False):
            if place := place.strip():
                found.append((number, place, amount_of(amount, number), unit))
            elif amount.strip():
                raise Flaw(number, "a quantity in this SDQ has no location")
        if len(split) > SDQ_PAIRS_END + 1:
            raise Flaw(number, "this SDQ has more than ten locations")
    added = sum(amount for _, _, amount, _ in found)
    if total and not math.isclose(added, amount_of(total, whole.number), abs_tol=1e-6):
        raise Flaw(whole.number, f"{whole[0]} says {total}, and its SDQs add up to {added:g}")
    return found


def _pack(loop: list[Segment]) -> float | None:
    """With inner packs, PO401 may count those or the units, so it says nothing sure."""
    packing = first(loop, "PO4")
    if not packing or not packing.at(1) or packing.at(14).lstrip("0") not in ("", "1"):
        return None
    pack = amount_of(packing.at(1), packing.number)
    return pack if pack > 0 else None
