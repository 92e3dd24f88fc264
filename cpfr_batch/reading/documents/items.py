"""Choosing the SKU from the several item ids that a document's line may have."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Guess
from cpfr_batch.reading.documents.messages import PART_SEPARATOR

# The qualifiers of X12 and EDIFACT, by the kind of id.
KINDS = {
    "gtin": "UP EN UK SRV EO UI UA UD",
    "buyer": "IN BP SK PI CB",
    "seller": "VN VP VC SA",
}
_KIND_OF = {qualifier: kind for kind, names in KINDS.items() for qualifier in names.split()}
# The qualifiers of barcodes that come without their check digit, and the length of such a code.
_WITHOUT_CHECK_DIGIT = {"UI": 11, "UA": 12, "UD": 12}
# Qualifiers that do not identify an item, such as a description, an order's number or a colour.
_NOT_IDS = set("F7 PD PO EC CL BO IZ SZ CM SM ON CH CR PL RN LT SN".split())


@dataclass(frozen=True)
class Items:
    """The SKUs that were chosen for the documents' items.

    Attributes:
        skus: The SKU for each item, keyed by the text that `item_of` makes of a line's ids.
        barcodes: The 14-digit form of each SKU that is a barcode.
        guesses: What a person should know about the choice.
    """

    skus: dict[str, str]
    barcodes: dict[str, str]
    guesses: list[Guess]


def check_digit(digits: str) -> str:
    """Return the GS1 check digit that completes a barcode's other digits."""
    return str(-sum(int(d) * (3, 1)[n % 2] for n, d in enumerate(reversed(digits))) % 10)


def padded(code: str) -> str | None:
    """Return a code of 8 to 14 digits padded to 14, or None for any other code.

    Barcodes are compared in this form, since a spreadsheet may have dropped leading zeros.
    """
    return code.zfill(14) if re.fullmatch(r"[0-9]{8,14}", code) else None


def completed(code: str) -> str | None:
    """Return the 14-digit form of a UPC that lacks its check digit, or None if not 11 digits."""
    return padded(code + check_digit(code)) if re.fullmatch(r"[0-9]{11}", code) else None


def choose_ids(
    items: list[str], chosen: str | None, section: str, known: Callable[[], Collection[str]]
) -> Items:
    """Choose one kind of id as the SKU, and return each item's SKU.

    An item that has no id of that kind goes by its first id.

    Args:
        items: The distinct items as `item_of` writes them, in order of appearance.
        chosen: The kind or qualifier that the `item_id` setting names, if any.
        section: The table's section of the settings, for messages.
        known: Returns the SKUs that are already known. If none is `chosen`, the kind that matches
            most of them is used.
    """
    lines = [_ids(item) for item in items]
    kinds = Counter(kind for ids in lines for kind in ids if kind in KINDS or kind not in _KIND_OF)
    fix = f"set item_id to one of {', '.join(kinds)} under [{section}]"
    if chosen and lines and not any(chosen in ids for ids in lines):
        raise InputError(f'{section}: no line has an id of the kind "{chosen}". So {fix}.')
    kind = chosen or _best_kind(lines, kinds, known)
    guesses = []
    if len(kinds) > 1:
        hint = "" if chosen else f". For others, {fix}"
        guesses.append(Guess(f'SKUs are the ids of the kind "{kind}"{hint}'))
    if lacking := sum(kind not in ids for ids in lines):
        text = f'{lacking:,} item(s) have no id of the kind "{kind}", and go by their first'
        guesses.append(Guess(text, doubtful=bool(chosen) or section == "sales"))
    picked = [ids.get(kind) or next(iter(ids.values())) for ids in lines]
    # Where one barcode is written in several forms, the first form is the SKU for all of them.
    forms: dict[str, str] = {}
    skus = [forms.setdefault(barcode, code) if barcode else code for code, barcode in picked]
    if wrong := [code for whole, code in forms.items() if check_digit(whole[:-1]) != whole[-1]]:
        text = f"{len(wrong):,} barcode(s), such as {wrong[0]}, fail their check digit"
        guesses.append(Guess(f"{text}, and are used as written", doubtful=True))
    return Items(dict(zip(items, skus, strict=True)), {c: b for b, c in forms.items()}, guesses)


def _ids(item: str) -> dict[str, tuple[str, str | None]]:
    """Return an item's ids, keyed both by kind and by qualifier.

    Each value is the id as written, and its 14-digit form if it is a barcode.
    """
    parts = item.split(PART_SEPARATOR)
    ids: dict[str, tuple[str, str | None]] = {}
    pairs = [*zip(parts[::2], parts[1::2], strict=True)]
    for qualifier, code in [pair for pair in pairs if pair[0] not in _NOT_IDS] or pairs:
        kind = _KIND_OF.get(qualifier, qualifier)
        barcode = padded(code) if kind == "gtin" else None
        if barcode and _WITHOUT_CHECK_DIGIT.get(qualifier) == len(code):
            barcode = padded(code + check_digit(code))
        ids.setdefault(kind, (code, barcode))
        ids.setdefault(qualifier, (code, barcode))
    return ids


def _best_kind(
    lines: list[dict[str, tuple[str, str | None]]],
    kinds: Counter[str],
    known: Callable[[], Collection[str]],
) -> str:
    """Return the kind of id that matches most known SKUs.

    Ties go to the kind that most lines have, and then to the first.
    """
    codes = set(known()) if len(kinds) > 1 else set()
    codes |= {*filter(None, map(padded, codes))}

    def merit(kind: str) -> tuple[int, int]:
        return sum(not codes.isdisjoint(ids.get(kind, ())) for ids in lines), kinds[kind]

    return max(kinds, key=merit, default="")
