"""A partner's number, as it was sent, far from the models' or from another partner's."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.gap_causes import causes_of, further_out
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.planning.partners.gaps import MODELS, gaps
from cpfr_batch.planning.thresholds import Thresholds


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag the gaps of each pair of members, each with its cause.

    A gap between two partners is blamed on the one that is further from the models.
    """
    if not (partners := evidence.partners):
        return
    sku, models = evidence.panel.sku, partners.statistical
    causes = {name: causes_of(partners, name, sku, thresholds) for name in partners.sent}
    for (name, other), where in gaps(
        partners.sent, models, partners.grains, sku, thresholds
    ).items():
        if not where.any():
            continue
        blames_first = (
            np.ones(where.shape, bool) if other == MODELS else further_out(partners, name, other)
        )
        second = name if other == MODELS else other
        message = pl.format(
            "{} forecasts {} for {}, against {} from {}.{}",
            pl.lit(name),
            amount("value"),
            "date",
            amount("reference"),
            pl.lit("the models" if other == MODELS else other),
            pl.when("aside").then(pl.lit(" It counts only in part.")).otherwise(pl.lit("")),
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
            causes={
                "cause": np.where(blames_first, causes[name], causes[second]),
                "blamed": np.where(blames_first, name, second),
                "high": np.where(blames_first, partners.sent[name], partners.sent[second]) > models,
            },
        )


KIND = Kind(
    find,
    title="Forecasts disagree",
    percent=30,
    units=10,
    is_about_periods=True,
    is_settled_by_scope=True,
)
