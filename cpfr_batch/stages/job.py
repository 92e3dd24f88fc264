"""What Prepare finds out about a run, and the slots in which it leaves that for later stages."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.findings import Finding
from cpfr_batch.core.gates import Doubt
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.settings import Settings
from cpfr_batch.forecasting.decomposition.panel import choose_origins
from cpfr_batch.planning.decisions.overrides import WideDecisions
from cpfr_batch.planning.partners.feed import PartnerFeed
from cpfr_batch.publishing.tables.levels import Levels
from cpfr_batch.reading.demand.day_weights import DayWeights
from cpfr_batch.reading.rows.timing import SalesDates
from cpfr_batch.reading.tables.text_drivers import TextDriver
from cpfr_batch.stages.work import Slot
from cpfr_batch.store.history import RunHistory
from cpfr_batch.store.manifest import InputDescription


@dataclass(frozen=True)
class Job:
    """What Prepare found out.

    Attributes:
        history: The earlier runs that this one builds on.
        drivers: The names of the columns, such as price, that demand is modelled with.
        text_drivers: Those of them that are text, by name.
        unplanned: The drivers that have no plan tonight.
        batch_sizes: The number of series in each batch.
        batches: Those to forecast: all, or the ones with a chosen SKU.
        sample: The batch that Learn reads: SAMPLE, or 0 if that batch is all there is.
        sales_dates: How the dates of the sales fit the timeline.
        inputs: How each table was understood, for the manifest.
        groups: The sorted values of the attributes that the trained models are told.
        levels: The columns that each level splits by, with the total last.
        partners: The file of each partner that forecasts sales, in the order of their names.
        downloads: The number of the latest download of decisions from each page.
    """

    settings: Settings
    history: RunHistory
    timeline: Timeline
    drivers: list[str]
    text_drivers: dict[str, TextDriver]
    unplanned: tuple[str, ...]
    batch_sizes: list[int]
    batches: list[int]
    sample: int
    sales_dates: SalesDates
    inputs: dict[str, InputDescription]
    groups: dict[str, pl.Series]
    levels: Levels
    partners: dict[str, PartnerFeed]
    downloads: dict[str, int]

    @property
    def origins(self) -> Ints:
        """The past origins that errors are measured from, and then the run's own."""
        timeline = self.timeline
        return choose_origins(timeline.origin + 1, timeline.horizon, timeline.calendar.period)


JOB = Slot[Job]("job")
INPUT_FINDINGS = Slot[list[Finding]]("findings")
# The plan's rows, and the decisions, whose scopes cross batches.
WIDE_PLAN = Slot[pl.DataFrame]("wide plan")
WIDE_DECISIONS = Slot[WideDecisions]("wide decisions")
# Every series with its attributes.
SERIES_LIST = Slot[pl.DataFrame]("series")
# Every cell of the products and stores.
LISTED = Slot[pl.DataFrame]("listings")
# Each `store` and `period` that is shut.
SHUT = Slot[pl.DataFrame]("shut")
# Each `store` that will be shut, with those days.
SHUT_AHEAD = Slot[pl.DataFrame]("shut ahead")
# What each day is worth in each store. Only where daily rows that tell of stock are summed.
DAY_WEIGHTS = Slot[DayWeights]("day weights")
# What the gates found in the feeds alone.
FEED_DOUBTS = Slot[list[Doubt]]("doubts")
IS_BACKFILL = Slot[bool]("is backfill")
# How many batches an interrupted run had finished.
REUSED_BATCHES = Slot[int]("reused batches")


def seconds_of(stage: str) -> Slot[float]:
    """Return the slot for the time that a stage took."""
    return Slot(f"{stage} seconds")


def partner_table(settings: Settings, name: str) -> str:
    """Return the name that a partner's rows are stored under. Its own may not be fit for a path."""
    return f"partner-{sorted(settings.partners).index(name)}"
