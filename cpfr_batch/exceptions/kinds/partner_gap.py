"""A partner's number, as it was sent, far from the models' or from another partner's."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import polars as pl

from cpfr_batch.arrays import Bools, Floats
from cpfr_batch.exceptions.evidence import Evidence
from cpfr_batch.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.exceptions.limits import Limits

MODELS = "statistical"


def gaps(
    sent: dict[str, Floats], statistical: Floats, limits: Limits
) -> dict[tuple[str, str], Bools]:
    """Where each pair disagrees. Between two partners, the percentage is of the lower."""
    found = {(name, MODELS): limits.exceeded(sent[name], statistical) for name in sent}
    for name, other in combinations(sent, 2):
        first, second = sent[name], sent[other]
        found[name, other] = limits.exceeded(first, second) | limits.exceeded(second, first)
    return found


def find(evidence: Evidence, limits: Limits) -> Iterator[Flagged]:
    if not (partners := evidence.partners):
        return
    for (name, other), where in gaps(partners.sent, partners.statistical, limits).items():
        message = pl.format(
            "{} forecasts {} for {}, against {} from {}.{}",
            pl.lit(name),
            amount("value"),
            "date",
            amount("reference"),
            pl.lit("the models" if other == MODELS else other),
            pl.when("aside").then(pl.lit(" It was set aside.")).otherwise(pl.lit("")),
        )
        yield Flagged(
            where,
            message,
            value=partners.sent[name],
            reference=partners.statistical if other == MODELS else partners.sent[other],
            member=name,
            against=other,
            resolution=partners.settled,
            details={"aside": partners.set_aside[name]},
        )


KIND = Kind(find, percent=30, units=10)
