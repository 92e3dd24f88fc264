"""Hearing the partners on one batch."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled, group_sum
from cpfr_batch.core.findings import Correction, Finding, WithFindings
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.planning.exceptions.evidence import Grain, UsualGap
from cpfr_batch.planning.partners.aligned import Hearing
from cpfr_batch.planning.partners.alignment import without_gaps
from cpfr_batch.planning.partners.forecasts import (
    Word,
    past_of,
    recalled,
    record_rows,
    with_cells,
    word_of,
)
from cpfr_batch.planning.partners.vetting import Verdict, vetted
from cpfr_batch.planning.sharing import Rates, pattern_of
from cpfr_batch.stages.batch import Batch
from cpfr_batch.stages.last_night import LastNight
from cpfr_batch.stages.work import PartnerFacts


@dataclass(frozen=True)
class KnownPartner:
    """What all batches together show of a partner.

    Attributes:
        rates: Of its scopes that cross batches.
        coverage: The share of all series that it forecasts tonight.
    """

    facts: PartnerFacts
    rates: Rates | None
    verdict: Verdict
    coverage: float
    usual_gap: UsualGap


@dataclass(frozen=True)
class Heard:
    """A vetted hearing. By partner: at what grain each spoke, and its rows for later nights."""

    hearing: Hearing
    grains: dict[str, Grain]
    snapshot: pl.DataFrame
    records: pl.DataFrame


def hear(
    batch: Batch, last_night: LastNight, statistical: Statistical, partners: dict[str, PartnerFacts]
) -> tuple[Hearing, list[tuple[Word, Word]]]:
    """What each says of single series and SKUs. Its words are tonight's, and the standby."""
    grid, panel, models = batch.grid, batch.panel, statistical.consensus.forecasts
    words, said, in_scope = [], [], np.zeros((grid.shape[0], len(partners)), dtype=bool)
    for index, (name, facts) in enumerate(partners.items()):
        given = batch.partners[name]
        tonight = word_of(given, grid, panel, models)
        words.append(
            (tonight, word_of(_standby(name, facts, batch, last_night), grid, panel, models))
        )
        past = past_of(given, last_night.snapshots.filter(partner=name), grid, panel, models)
        if name in last_night.records:
            past = filled(past, recalled(last_night.records[name], grid, panel.origins[:-1]))
        said.append(np.concatenate([past, tonight.values[:, None]], axis=1))
        for _, inside in facts.scopes.layers(grid.series) if facts.scopes else ():
            in_scope[inside, index] = True
    # Where a one-off was cleaned away, it is neither a miss nor a hit, nor is a share of its total.
    sold, members = panel.actuals(), statistical.members
    cleaned = group_sum(np.abs(members.actuals - sold) > 0, panel.sku)[panel.sku] > 0
    hearing = Hearing(
        series=grid.series,
        statistical=models,
        pattern=pattern_of(without_gaps(models), batch.trading[:, panel.targets] > 0),
        actuals=np.where(cleaned, np.nan, sold),
        said=np.stack(said, axis=-1),
        standby=np.stack([standby.values for _, standby in words], axis=-1),
        level=members.level,
        scale=members.scale,
        largest=filled(panel.units).max(axis=1),
        alive=batch.alive,
        guessed=batch.borrowed.guessed,
        in_scope=in_scope,
    )
    return hearing, words


def hear_vetted(
    batch: Batch, last_night: LastNight, statistical: Statistical, known: dict[str, KnownPartner]
) -> WithFindings[Heard]:
    grid, partners = batch.grid, list(known.values())
    hearing, words = hear(batch, last_night, statistical, {n: p.facts for n, p in known.items()})
    hearing = hearing.with_shared({i: p.rates for i, p in enumerate(partners) if p.rates})
    hearing = vetted(hearing, [partner.verdict for partner in partners])
    grains, snapshots, records, findings = {}, [], [], list[Finding]()
    for index, (name, partner) in enumerate(known.items()):
        uses, values = partner.verdict.uses, hearing.said[..., index]
        word = words[index][uses == "standby"]
        rows = with_cells(word, name, values[:, -1], grid)
        snapshots.append(rows.clear() if uses == "nothing" else rows)
        records.append(record_rows(name, values, grid, batch.panel.origins))
        grains[name] = _grain(word, partner, batch)
        findings.append(
            Correction(f"partners.{name}: periods covered in part, filled out", word.filled_out)
        )
    return WithFindings(
        Heard(hearing, grains, pl.concat(snapshots, how="diagonal"), pl.concat(records)), findings
    )


def _standby(name: str, facts: PartnerFacts, batch: Batch, last_night: LastNight) -> pl.DataFrame:
    """Its last good snapshot, or else what its file had issued lately before the latest issue."""
    given, today, issued = batch.partners[name], batch.grid.timeline.today, pl.col("issued")
    oldest = today - dt.timedelta(facts.stands_days)
    lately = given.filter(issued >= oldest, issued < (facts.latest_issue or today))
    # What it has withdrawn must not come back.
    rows = [last_night.standby.get(name, lately), given.filter(pl.col("units").is_null())]
    return pl.concat(rows, how="diagonal").sort("issued", maintain_order=True)


def _grain(word: Word, partner: KnownPartner, batch: Batch) -> Grain:
    series = batch.grid.series
    by_store = np.isin(np.arange(series.height), word.rows.drop_nulls("store")["series"])
    scope: Floats = np.full(batch.grid.shape, np.nan)
    if partner.rates and partner.verdict.uses == "file":
        tonight = partner.rates.values[:, -batch.panel.horizon :]
        numbers = tonight * 0 + np.arange(len(tonight))[:, None]
        scope = np.where(
            np.isnan(word.values), partner.rates.scopes.spread(numbers, series), np.nan
        )
    return Grain(~by_store, scope, partner.facts.blocks)
