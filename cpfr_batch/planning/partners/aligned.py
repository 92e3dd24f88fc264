"""What the partners have sent, tonight and at the past origins, beside the models."""

from __future__ import annotations

import datetime as dt
import zlib
from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled, group_sum
from cpfr_batch.core.grid import SERIES
from cpfr_batch.forecasting.combination.consensus import MemberForecasts
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.planning.batch import Batch
from cpfr_batch.planning.partners.alignment import without_gaps
from cpfr_batch.planning.partners.feed import PartnerFeed, PartnerHistory
from cpfr_batch.planning.partners.forecasts import (
    PartnerForecasts,
    forecasts_at_past_origins,
    forecasts_tonight,
    recorded_forecasts,
)
from cpfr_batch.planning.sharing import Rates, pattern_of

# Judgement: a number this many times the largest sale and the models' forecast is a slip.
ABSURD = 20
# Judgement: the series from which all partners' common patterns are learned, and the least of each.
SAMPLE_SERIES, MIN_SAMPLE = 8000, 100


@dataclass(frozen=True)
class AlignedPartners:
    """Some series, and what was sent of them. Every array's first axis is the series.

    Attributes:
        statistical: The models' consensus, shape (series, origin, horizon).
        pattern: By which a scope's number is shared, of the same shape.
        actuals: Likewise. NaN where unknown, or of no use to a record.
        sent: Shape (series, origin, horizon, partner). NaN where one is silent.
        last_good: Each one's last good numbers, shape (series, horizon, partner).
        largest: The largest sale.
        alive: Where it has begun and not ended, shape (series, horizon).
        guessed: Whether the models have only a group to go by.
        in_scope: Whether any of a partner's wide scopes has it, shape (series, partner).
    """

    series: pl.DataFrame
    statistical: Floats
    pattern: Floats
    actuals: Floats
    sent: Floats
    last_good: Floats
    level: Floats
    scale: Floats
    largest: Floats
    alive: Bools
    guessed: Bools
    in_scope: Bools

    @property
    def covered(self) -> Bools:
        """The series that each partner speaks of at any time, shape (series, partner)."""
        silent = np.isnan(self.sent).all(axis=(1, 2)) & np.isnan(self.last_good).all(axis=1)
        return np.asarray(self.in_scope | ~silent)

    def with_shared(self, rates: list[Rates | None]) -> AlignedPartners:
        """With the numbers of the partners' scopes, by partner, where they say nothing narrower."""
        sent = self.sent.copy()
        for index, scoped in enumerate(rates):
            if scoped:
                shares = scoped.applied(self.series, self.pattern)
                sent[..., index] = filled(sent[..., index], shares)
        return replace(self, sent=sent)

    def members(self) -> tuple[MemberForecasts, Bools]:
        """The models' consensus and then each partner; and tonight's absurd numbers, held down."""
        statistical, sent = self.statistical, self.sent.copy()
        sent[:, -1][~self.alive] = np.nan
        # A record is kept beside the models' own. Without theirs, a total has no shares.
        sent[np.isnan(statistical)] = np.nan
        largest = np.maximum(self.largest, filled(statistical).max(axis=(1, 2)))
        # A zero for what has never sold is no opinion, nor is a group's mean beside a partner.
        yields = self.guessed[:, None, None] & ~np.isnan(sent).all(axis=-1)
        models = np.where((largest[:, None, None] > 0) & ~yields, statistical, np.nan)
        limit = ABSURD * (np.where((largest > 0) & ~self.guessed, largest, np.inf) + 1)
        absurd = sent > limit[:, None, None, None]
        sent[:, :-1][absurd[:, :-1]] = np.nan
        held = np.moveaxis(np.minimum(sent, limit[:, None, None, None]), -1, 0)
        values = np.moveaxis(np.concatenate([models[None], held]), 0, -1)
        return MemberForecasts(values, self.actuals, self.level, self.scale), absurd[:, -1]


def sample_of(*parts: AlignedPartners) -> AlignedPartners:
    """Each partner's own series, or of very many, those first by a hash of their codes."""
    series = pl.concat([part.series for part in parts])
    codes = series.select(pl.concat_str(SERIES, separator="\x1f")).to_series()
    order: Ints = np.argsort([zlib.crc32(code.encode()) for code in codes], kind="stable")
    covered = np.concatenate([part.covered for part in parts])[order]
    each = max(SAMPLE_SERIES // covered.shape[1], MIN_SAMPLE)
    chosen = np.asarray((covered & (covered.cumsum(axis=0) <= each)).any(axis=1))
    chosen[0] = True  # So that there is something to learn from, where nobody says anything.
    rows = np.sort(order[chosen])
    arrays = {
        field.name: np.concatenate([getattr(part, field.name) for part in parts])[rows]
        for field in fields(AlignedPartners)[1:]
    }
    return AlignedPartners(series[rows], **arrays)


def align_partners(
    batch: Batch,
    statistical: Statistical,
    feeds: dict[str, PartnerFeed],
    histories: dict[str, PartnerHistory],
) -> tuple[AlignedPartners, dict[str, dict[str, PartnerForecasts]]]:
    """Put each partner's rows for single series and SKUs on the batch's series and periods.

    Its rows for wider scopes need the sums of all batches: `with_shared` adds those.

    Returns:
        The arrays. Also, by partner, the rows behind tonight's "file" and its "last_good" one.
    """
    grid, panel, models = batch.grid, batch.panel, statistical.consensus.forecasts
    sources, sent = {}, []
    in_scope = np.zeros((grid.shape[0], len(feeds)), dtype=bool)
    for index, (name, feed) in enumerate(feeds.items()):
        given, history = batch.partners[name], histories[name]
        earlier = _last_good_rows(given, feed, history, grid.timeline.today)
        tonight = forecasts_tonight(given, grid, panel, models)
        sources[name] = {
            "file": tonight,
            "last_good": forecasts_tonight(earlier, grid, panel, models),
        }
        past = forecasts_at_past_origins(given, history.snapshots, grid, panel, models)
        if history.record is not None:
            past = filled(past, recorded_forecasts(history.record, grid, panel.origins[:-1]))
        sent.append(np.concatenate([past, tonight.values[:, None]], axis=1))
        for _, inside in feed.scopes.layers(grid.series) if feed.scopes else ():
            in_scope[inside, index] = True
    # Where a one-off was cleaned away, it is neither a miss nor a hit, nor is a share of its total.
    sold, members = panel.actuals(), statistical.members
    cleaned = group_sum(np.abs(members.actuals - sold) > 0, panel.sku)[panel.sku] > 0
    aligned = AlignedPartners(
        series=grid.series,
        statistical=models,
        pattern=pattern_of(without_gaps(models), batch.trading[:, panel.targets] > 0),
        actuals=np.where(cleaned, np.nan, sold),
        sent=np.stack(sent, axis=-1),
        last_good=np.stack([source["last_good"].values for source in sources.values()], axis=-1),
        level=members.level,
        scale=members.scale,
        largest=filled(panel.units).max(axis=1),
        alive=batch.alive,
        guessed=batch.borrowed.guessed,
        in_scope=in_scope,
    )
    return aligned, sources


def _last_good_rows(
    given: pl.DataFrame, feed: PartnerFeed, history: PartnerHistory, today: dt.date
) -> pl.DataFrame:
    """Return a partner's last good snapshot, or else the recent earlier issues in its file."""
    rows = history.last_good
    if rows is None:
        issued, oldest = pl.col("issued"), today - dt.timedelta(feed.stands_days)
        rows = given.filter(issued >= oldest, issued < (feed.latest_issue or today))
    # What it has withdrawn must not come back.
    withdrawn = given.filter(pl.col("units").is_null())
    return pl.concat([rows, withdrawn], how="diagonal").sort("issued", maintain_order=True)
