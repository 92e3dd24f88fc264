"""What the partners have said, tonight and at the past origins, beside the models."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled
from cpfr_batch.core.grid import SERIES
from cpfr_batch.forecasting.combination.consensus import MemberForecasts
from cpfr_batch.planning.sharing import Rates

# Judgement: a number this many times the largest sale and the models' forecast is a slip.
ABSURD = 20
# Judgement: the series from which all partners' common patterns are learned, and the least of each.
DRAWN_SERIES, MIN_DRAWN = 8000, 100


@dataclass(frozen=True)
class Hearing:
    """Some series, and what was said of them. Every array's first axis is the series.

    Attributes:
        statistical: The models' consensus, shape (series, origin, horizon).
        pattern: By which a scope's number is shared, of the same shape.
        actuals: Likewise. NaN where unknown, or of no use to a record.
        said: Shape (series, origin, horizon, partner). NaN where one is silent.
        standby: Each one's last good numbers, shape (series, horizon, partner).
        largest: The largest sale.
        alive: Where it has begun and not ended, shape (series, horizon).
        guessed: Whether the models have only a group to go by.
        in_scope: Whether any of a partner's wide scopes has it, shape (series, partner).
    """

    series: pl.DataFrame
    statistical: Floats
    pattern: Floats
    actuals: Floats
    said: Floats
    standby: Floats
    level: Floats
    scale: Floats
    largest: Floats
    alive: Bools
    guessed: Bools
    in_scope: Bools

    @property
    def covered(self) -> Bools:
        """The series that each partner speaks of at any time, shape (series, partner)."""
        silent = np.isnan(self.said).all(axis=(1, 2)) & np.isnan(self.standby).all(axis=1)
        return np.asarray(self.in_scope | ~silent)

    def with_shared(self, rates: dict[int, Rates]) -> Hearing:
        """With the numbers of the partners' scopes, by partner, where they say nothing narrower."""
        said = self.said.copy()
        for index, scoped in rates.items():
            said[..., index] = filled(said[..., index], scoped.applied(self.series, self.pattern))
        return replace(self, said=said)

    def members(self) -> tuple[MemberForecasts, Bools]:
        """The models' consensus and then each partner; and tonight's absurd numbers, held down."""
        statistical, said = self.statistical, self.said.copy()
        said[:, -1][~self.alive] = np.nan
        # A record is kept beside the models' own. Without theirs, a total has no shares.
        said[np.isnan(statistical)] = np.nan
        largest = np.maximum(self.largest, filled(statistical).max(axis=(1, 2)))
        # A zero for what has never sold is no opinion, nor is a group's mean beside a partner.
        yields = self.guessed[:, None, None] & ~np.isnan(said).all(axis=-1)
        models = np.where((largest[:, None, None] > 0) & ~yields, statistical, np.nan)
        limit = ABSURD * (np.where((largest > 0) & ~self.guessed, largest, np.inf) + 1)
        absurd = said > limit[:, None, None, None]
        said[:, :-1][absurd[:, :-1]] = np.nan
        held = np.moveaxis(np.minimum(said, limit[:, None, None, None]), -1, 0)
        values = np.moveaxis(np.concatenate([models[None], held]), 0, -1)
        return MemberForecasts(values, self.actuals, self.level, self.scale), absurd[:, -1]


def drawn(*parts: Hearing) -> Hearing:
    """Each partner's own series, or of very many, those first by a hash of their codes."""
    series = pl.concat([part.series for part in parts])
    codes = series.select(pl.concat_str(SERIES, separator="\x1f")).to_series()
    order: Ints = np.argsort([zlib.crc32(code.encode()) for code in codes], kind="stable")
    covered = np.concatenate([part.covered for part in parts])[order]
    each = max(DRAWN_SERIES // covered.shape[1], MIN_DRAWN)
    chosen = np.asarray((covered & (covered.cumsum(axis=0) <= each)).any(axis=1))
    chosen[0] = True  # So that there is something to learn from, where nobody says anything.
    rows = np.sort(order[chosen])
    arrays = {
        field.name: np.concatenate([getattr(part, field.name) for part in parts])[rows]
        for field in fields(Hearing)[1:]
    }
    return Hearing(series[rows], **arrays)
