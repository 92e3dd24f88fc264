"""From the several ids on a line to one SKU."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Guess
from cpfr_batch.reading.documents.messages import APART

# The qualifiers of X12 and EDIFACT, by the kind of id.
KINDS = {
    "gtin": "UP EN UK SRV EO UI UA UD",
    "buyer": "IN BP SK PI CB",
    "seller": "VN VP VC SA",
}
_KIND_OF = {qualifier: kind for kind, names in KINDS.items() for qualifier in names.split()}
# Those of barcodes without their check digit, and how long such a code is.
_UNCHECKED = {"UI": 11, "UA": 12, "UD": 12}
# Such as a description, an order's number or a colour.
_NO_IDS = set("F7 PD PO EC CL BO IZ SZ CM SM ON CH CR PL RN LT SN".split())


@dataclass(frozen=True)
class Items:
    """The `skus` by the readers' text for an item, and the 14 digits of those that are barcodes."""

    skus: dict[str, str]
    barcodes: dict[str, str]
    guesses: list[Guess]


def check_digit(digits: str) -> str:
    return str(-sum(int(d) * (3, 1)[n % 2] for n, d in enumerate(reversed(digits))) % 10)


def padded(code: str) -> str | None:
    """The form in which barcodes are compared. A spreadsheet may have dropped leading zeros."""
    return code.zfill(14) if re.fullmatch(r"[0-9]{8,14}", code) else None


def completed(code: str) -> str | None:
    """Eleven digits as a UPC that lacks its check digit."""
    return padded(code + check_digit(code)) if re.fullmatch(r"[0-9]{11}", code) else None


def choose_ids(
    items: list[str], chosen: str | None, section: str, known: Callable[[], Collection[str]]
) -> Items:
    """Of the `items` in order of appearance. Unless one is `chosen`, the `known` SKUs decide."""
    lines = [_ids(item) for item in items]
    kinds = Counter(kind for ids in lines for kind in ids if kind in KINDS or kind not in _KIND_OF)
    fix = f"set item_id to one of {', '.join(kinds)} under [{section}]"
    if chosen and lines and not any(chosen in ids for ids in lines):
        raise InputError(f'{section}: no line has an id of the kind "{chosen}". So {fix}.')
    kind, guesses = chosen or _best(lines, kinds, known), []
    if len(kinds) > 1:
        guesses.append(
            Guess(f'SKUs are the ids of the kind "{kind}"' + f". For others, {fix}" * (not chosen))
        )
    if lacking := sum(kind not in ids for ids in lines):
        text = f'{lacking:,} item(s) have no id of the kind "{kind}", and go by their first'
        guesses.append(Guess(text, doubtful=bool(chosen) or section == "sales"))
    picked = [ids.get(kind) or next(iter(ids.values())) for ids in lines]
    # The forms of one barcode all take the first.
    forms: dict[str, str] = {}
    skus = [forms.setdefault(barcode, code) if barcode else code for code, barcode in picked]
    if wrong := [code for whole, code in forms.items() if check_digit(whole[:-1]) != whole[-1]]:
        text = f"{len(wrong):,} barcode(s), such as {wrong[0]}, fail their check digit"
        guesses.append(Guess(f"{text}, and are used as written", doubtful=True))
    return Items(dict(zip(items, skus, strict=True)), {c: b for b, c in forms.items()}, guesses)


def _ids(item: str) -> dict[str, tuple[str, str | None]]:
    """By kind and by qualifier: the id, and its 14 digits if it is a barcode."""
    parts, ids = item.split(APART), dict[str, tuple[str, str | None]]()
    pairs = [*zip(parts[::2], parts[1::2], strict=True)]
    for qualifier, code in [pair for pair in pairs if pair[0] not in _NO_IDS] or pairs:
        kind = _KIND_OF.get(qualifier, qualifier)
        barcode = padded(code) if kind == "gtin" else None
        if barcode and _UNCHECKED.get(qualifier) == len(code):
            barcode = padded(code + check_digit(code))
        ids.setdefault(kind, (code, barcode))
        ids.setdefault(qualifier, (code, barcode))
    return ids


def _best(
    lines: list[dict[str, tuple[str, str | None]]],
    kinds: Counter[str],
    known: Callable[[], Collection[str]],
) -> str:
    """The kind that matches most SKUs, then that on most lines, then the first."""
    codes = set(known()) if len(kinds) > 1 else set()
    codes |= {*filter(None, map(padded, codes))}

    def merit(kind: str) -> tuple[int, int]:
        return sum(not codes.isdisjoint(ids.get(kind, ())) for ids in lines), kinds[kind]

    return max(kinds, key=merit, default="")
