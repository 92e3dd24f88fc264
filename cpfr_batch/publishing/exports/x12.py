"""Write an X12 830, the planning schedule, in version 4010."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from math import isnan

import numpy as np

from cpfr_batch.core.errors import InputError
from cpfr_batch.publishing.exports.codes import CodeRule, is_gtin
from cpfr_batch.publishing.exports.heading import Heading
from cpfr_batch.publishing.exports.quantities import Quantities

# X12 has no escape, so no code may hold the separators *, > and ~.
SKU = CodeRule("X12", r"[*>~]|[^ -~]", longest=48)
STORE, PARTY = replace(SKU, longest=80), replace(SKU, shortest=2, longest=15)
# CTT01 has six digits and a quantity fifteen. An SDQ has room for ten stores, and an FST for 50.
MAX_ITEMS, MAX_QUANTITY, STORES_PER_SDQ, MAX_SDQS = 999_999, 10**15 - 1, 10, 50
# The LIN segment's qualifier: for a GTIN by its length, and for another code by whose it is.
GTINS = {12: "UP", 13: "EN", 14: "UK"}
OTHER_CODES = {"buyer": "IN", "seller": "VN"}
# FST02, for firm or frozen orders and for everything else.
FIRM, PLANNING = "C", "D"
END = "~\n"


def check(quantities: Quantities) -> list[str]:
    """Refuse what an 830 cannot carry, and return warnings."""
    stores = quantities.series["store"].unique().sort()
    SKU.check("sku", quantities.series["sku"].unique(maintain_order=True))
    STORE.check("store", stores)
    starts = [rows.start for rows in quantities.skus()]
    if np.add.reduceat(np.nan_to_num(quantities.units), starts).max() > MAX_QUANTITY:
        raise InputError("X12 cannot carry a quantity of over 15 digits. Check the run.")
    # The next two faults lose no number, and the user could seldom mend them, so they only warn.
    warnings = []
    if len(too_short := stores.filter(stores.str.len_chars() < 2)):
        warnings.append(
            "X12 asks for store codes of two characters or more, so a partner may refuse "
            f'"{too_short[0]}".'
        )
    if (most := np.diff([*starts, quantities.series.height]).max()) > MAX_SDQS * STORES_PER_SDQ:
        warnings.append(
            f"a SKU has {most:,} stores, and X12 asks for at most {MAX_SDQS * STORES_PER_SDQ} "
            "under one FST. If the partner refuses that, export by a column of the stores."
        )
    return warnings


def interchange(quantities: Quantities, heading: Heading) -> Iterator[bytes]:
    """Yield the whole interchange, from ISA to IEA, in chunks. The units must be whole.

    It has one transaction set for every MAX_ITEMS SKUs, which is the most that CTT01 can count.
    """
    ids, number, issued = heading.ids, heading.control_number, heading.issued
    yield (
        f"ISA*00*{'':10}*00*{'':10}*{ids.sender_qualifier}*{heading.sender:15}"
        f"*{ids.receiver_qualifier}*{heading.receiver:15}*{issued:%y%m%d*%H%M}"
        f"*U*00401*{number:09}*0*P*>{END}"
        f"GS*PS*{heading.sender}*{heading.receiver}*{issued:%Y%m%d*%H%M%S}*{number}*X*004010{END}"
    ).encode()
    items = _items(quantities, heading)
    transactions = 0
    for _ in range(0, quantities.series["sku"].n_unique(), MAX_ITEMS):
        transactions += 1
        yield f"ST*830*{transactions:04}{END}{_bfr(quantities, heading, transactions)}".encode()
        lines = 0
        segments = len(["ST", "BFR", "CTT", "SE"])
        for item in islice(items, MAX_ITEMS):
            lines += 1
            segments += len(item)
            yield (END.join(item) + END).encode()
        yield f"CTT*{lines}{END}SE*{segments}*{transactions:04}{END}".encode()
    yield f"GE*{transactions}*{number}{END}IEA*1*{number:09}{END}".encode()


def _bfr(quantities: Quantities, heading: Heading, transaction: int) -> str:
    """Return the BFR segment, which gives a transaction set's reference, kind and dates."""
    first, last = quantities.horizon
    # Sales are dated by consumption (BB). Planned shipment (PS) is the nearest to an order's date.
    basis, kind = ("PS", "") if quantities.are_orders else ("BB", "****MN")
    return (
        f"BFR*00*{heading.reference(transaction)}**{basis}*A*{first:%Y%m%d}*{last:%Y%m%d}"
        f"*{heading.issued:%Y%m%d}{kind}{END}"
    )


def _items(quantities: Quantities, heading: Heading) -> Iterator[list[str]]:
    """Yield the segments of each SKU.

    LIN and UIT give the item and its unit. Each period with a number then has an FST with the SKU's
    total, and SDQs that split it by store. Its firm and frozen orders have an FST of their own.
    """
    spans = [f"{first:%Y%m%d}*{last:%Y%m%d}" for first, last in quantities.spans]
    skus, stores = quantities.series["sku"], quantities.series["store"]
    for rows in quantities.skus():
        sku, places = skus[rows.start], stores[rows].to_list()
        is_barcode = heading.ids.gtins and is_gtin(sku)
        qualifier = GTINS[len(sku)] if is_barcode else OTHER_CODES[heading.ids.item_code]
        segments = [f"LIN**{qualifier}*{sku}", "UIT*EA"]
        fixed, proposed = (units.T.tolist() for units in quantities.by_commitment(rows))
        for period, span in enumerate(spans):
            for code, units in ((FIRM, fixed[period]), (PLANNING, proposed[period])):
                known = {s: int(u) for s, u in zip(places, units, strict=True) if not isnan(u)}
                if known:
                    segments.append(f"FST*{sum(known.values())}*{code}*F*{span}")
                if quantities.has_stores:
                    segments += _by_store(known)
        yield segments


def _by_store(units: dict[str, int]) -> list[str]:
    """Return the SDQ segments that split an FST by store."""
    pairs = [f"{store}*{count}" for store, count in units.items()]
    starts = range(0, len(pairs), STORES_PER_SDQ)
    return ["SDQ*EA*92*" + "*".join(pairs[start : start + STORES_PER_SDQ]) for start in starts]
