"""One batch's way to the statistical forecast. It is kept if a later pass needs it again."""

from __future__ import annotations

from dataclasses import dataclass, replace

from cpfr_batch.core.findings import Finding
from cpfr_batch.forecasting.combination.consensus import Combiner
from cpfr_batch.forecasting.combination.statistical import Statistical, forecast_statistically
from cpfr_batch.forecasting.decomposition.decompose import ChainPatterns, Cleaning, decompose
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import Model
from cpfr_batch.forecasting.uncertainty.error_size import SeriesNoise, measure_noise
from cpfr_batch.stages.batch import Batch
from cpfr_batch.stages.work import Slot, Work


@dataclass(frozen=True)
class Fitted:
    """What the models have learned from the sample."""

    chain: ChainPatterns
    models: dict[str, Model]
    combiner: Combiner
    findings: list[Finding]


@dataclass(frozen=True)
class Modelled:
    """What the numeric layers make of a batch, before any partner or person."""

    statistical: Statistical
    noise: SeriesNoise
    cleaning: Cleaning


FITTED = Slot[Fitted]("fitted")


def kept(index: int) -> Slot[Modelled]:
    return Slot(f"modelled/{index}")


def modelled_batch(work: Work, index: int, batch: Batch, *, keep: bool = False) -> Modelled:
    if work.has(kept(index)):
        return work.load(kept(index))
    fitted = work.load(FITTED)
    history, cleaning, _ = history_of(batch, fitted.chain)
    modelled = modelled_from(batch, history, cleaning, fitted.models, fitted.combiner)
    if keep:
        work.save(kept(index), modelled)
    return modelled


def history_of(
    batch: Batch, chain: ChainPatterns | None
) -> tuple[History, Cleaning, ChainPatterns]:
    history, cleaning, chain = decompose(
        replace(batch.panel, units=batch.borrowed.past.units), chain
    )
    rescaled_since = history.origins[:-1] < batch.borrowed.settled_from[:, None]
    return replace(history, revised=history.revised | rescaled_since), cleaning, chain


def modelled_from(
    batch: Batch, history: History, cleaning: Cleaning, models: dict[str, Model], combiner: Combiner
) -> Modelled:
    statistical = forecast_statistically(
        history, models, combiner, new=batch.new, trading=batch.trading
    )
    noise = measure_noise(history, statistical, batch.sales.counts, batch.borrowed.doubt)
    history.forget()
    return Modelled(statistical, noise, cleaning)
