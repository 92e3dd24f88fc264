"""Hold the partners' forecasts, tonight's and the past origins', in arrays beside the models'."""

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
from cpfr_batch.planning.partners.feed import PartnerFeed, PartnerHistory
from cpfr_batch.planning.partners.forecasts import (
    PartnerForecasts,
    forecasts_at_past_origins,
    forecasts_tonight,
    recorded_forecasts,
)
from cpfr_batch.planning.partners.rows_to_periods import without_gaps
from cpfr_batch.planning.sharing import Rates, pattern_of

# Judgement: a number this many times both the largest sale and the models' forecast is a mistake.
ABSURD = 20
# Judgement: what a partner's series have in common is learned from a sample. The partners share
# SAMPLE_SERIES places in it, but each has at least MIN_SAMPLE.
SAMPLE_SERIES, MIN_SAMPLE = 8000, 100


@dataclass(frozen=True)
class AlignedPartners:
    """The partners' and the models' forecasts for some series, with what is needed to judge them.

    Attributes:
        series: One row for each series.
        statistical: The models' consensus, shape (series, origin, horizon).
        pattern: The weights by which a scope's number is shared, of the same shape.
        actuals: Demand, of the same shape. NaN where unknown, or of no use to a record.
        sent: The partners' forecasts, shape (series, origin, horizon, partner). NaN where one has
            none.
        last_good: Each partner's last good numbers, shape (series, horizon, partner).
        level: Usual demand, shape (series,).
        scale: The usual change from one period to the next, shape (series,).
        largest: The largest sale, shape (series,).
        alive: Where a series has begun, has not ended and is not shut, shape (series, horizon).
        guessed: Which series have no demand of their own, and borrow from a group, shape (series,).
        in_scope: Which series lie in any of a partner's wide scopes, shape (series, partner).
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
        """The series that each partner forecasts at any origin, shape (series, partner)."""
        absent = np.isnan(self.sent).all(axis=(1, 2)) & np.isnan(self.last_good).all(axis=1)
        return np.asarray(self.in_scope | ~absent)

    def with_shared(self, rates: list[Rates | None]) -> AlignedPartners:
        """Return a copy with the shares of wide scopes in the cells that have no forecast yet.

        Args:
            rates: One for each partner. None for a partner with no wide scopes.
        """
        sent = self.sent.copy()
        for index, scoped in enumerate(rates):
            if scoped:
                shares = scoped.applied(self.series, self.pattern)
                sent[..., index] = filled(sent[..., index], shares)
        return replace(self, sent=sent)

    def members(self) -> tuple[MemberForecasts, Bools]:
        """Return the members to combine: the models' consensus, and then each partner.

        An absurd number, one above ABSURD × (the largest sale or model forecast + 1), is dropped at
        a past origin, and capped at that limit tonight.

        Returns:
            The members, and where tonight's numbers are absurd, shape (series, horizon, partner).
        """
        statistical = self.statistical
        sent = self.sent.copy()
        sent[:, -1][~self.alive] = np.nan
        # A partner is scored against the models, and its totals are shared by their forecast. So it
        # counts only where they have one.
        sent[np.isnan(statistical)] = np.nan
        largest = np.maximum(self.largest, filled(statistical).max(axis=(1, 2)))
        # The models are left out where they know nothing: their zero for what has never sold, and a
        # forecast borrowed from a group where a partner has one.
        has_partner_instead = self.guessed[:, None, None] & ~np.isnan(sent).all(axis=-1)
        models = np.where((largest[:, None, None] > 0) & ~has_partner_instead, statistical, np.nan)
        limit = ABSURD * (np.where((largest > 0) & ~self.guessed, largest, np.inf) + 1)
        absurd = sent > limit[:, None, None, None]
        sent[:, :-1][absurd[:, :-1]] = np.nan
        capped = np.moveaxis(np.minimum(sent, limit[:, None, None, None]), -1, 0)
        values = np.moveaxis(np.concatenate([models[None], capped]), 0, -1)
        return MemberForecasts(values, self.actuals, self.level, self.scale), absurd[:, -1]


def sample_of(*parts: AlignedPartners) -> AlignedPartners:
    """Merge the parts, and keep a bounded sample of the series that each partner forecasts.

    Series are chosen in the order of a hash of their codes, so the choice does not depend on how
    they were split into batches.
    """
    series = pl.concat([part.series for part in parts])
    codes = series.select(pl.concat_str(SERIES, separator="\x1f")).to_series()
    order: Ints = np.argsort([zlib.crc32(code.encode()) for code in codes], kind="stable")
    covered = np.concatenate([part.covered for part in parts])[order]
    per_partner = max(SAMPLE_SERIES // covered.shape[1], MIN_SAMPLE)
    chosen = np.asarray((covered & (covered.cumsum(axis=0) <= per_partner)).any(axis=1))
    chosen[0] = True  # The sample must not be empty, even if no partner forecasts any series.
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
    sources = {}
    sent = []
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
        if feed.scopes:
            for _, inside in feed.scopes.layers(grid.series):
                in_scope[inside, index] = True
    # A period in which a one-off sale was cleaned away is not scored. That goes for all the SKU's
    # stores, as their forecasts may be shares of one total.
    sold = panel.actuals()
    members = statistical.members
    cleaned = group_sum(np.abs(members.actuals - sold) > 0, panel.sku)[panel.sku] > 0
    is_open = batch.trading[:, panel.targets] > 0
    aligned = AlignedPartners(
        series=grid.series,
        statistical=models,
        pattern=pattern_of(without_gaps(models), is_open),
        actuals=np.where(cleaned, np.nan, sold),
        sent=np.stack(sent, axis=-1),
        last_good=np.stack([source["last_good"].values for source in sources.values()], axis=-1),
        level=members.level,
        scale=members.scale,
        largest=filled(panel.units).max(axis=1),
        alive=batch.alive & is_open[:, -1],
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
        issued = pl.col("issued")
        oldest = today - dt.timedelta(feed.stands_days)
        rows = given.filter(issued >= oldest, issued < (feed.latest_issue or today))
    # A forecast that tonight's file withdraws must not come back from the earlier rows.
    withdrawn = given.filter(pl.col("units").is_null())
    return pl.concat([rows, withdrawn], how="diagonal").sort("issued", maintain_order=True)
