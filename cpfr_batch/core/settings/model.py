"""The settings model. docs/settings.md describes every key."""

from __future__ import annotations

import datetime as dt
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from cpfr_batch.core.catalogue import INPUT_TABLES, LISTINGS
from cpfr_batch.core.errors import nearest
from cpfr_batch.core.gates import GATES
from cpfr_batch.core.settings.exports import Export, Interchange
from cpfr_batch.core.settings.files import File, PlanFile, SalesFile
from cpfr_batch.core.settings.partners import Corrections, Forecasts, PartnerFile
from cpfr_batch.core.settings.section import Amount, Count, Factor, Section, Share, section_of
from cpfr_batch.core.settings.standard import Standard
from cpfr_batch.core.weekdays import WEEKDAYS_RULE, Weekday, weekdays_in

MAX_HORIZON = 400
MAX_HISTORY = 7500
MAX_LEVELS = 50
Target = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]
Duration = Annotated[int, Field(ge=0, le=100_000)]

# A field for each input table. Type checkers cannot follow a base class that is built at run time.
if TYPE_CHECKING:
    TableSections = Section
else:
    TableSections = section_of([*LISTINGS, *INPUT_TABLES], File)


class Models(Section):
    """Which base models run, and any fixed parameters for them."""

    members: Annotated[list[str], Field(min_length=1)] | None = None
    parameters: dict[str, dict[str, Any]] = {}


class Combination(Section):
    """How the members are combined into one forecast."""

    method: Literal["bayesian", "average", "optimal_linear", "prior"] = "bayesian"
    power: Annotated[float, Field(ge=-100, le=100)] | None = None
    prior_weights: dict[str, Amount] = {}
    # Measured: 30 gives a lower error than 60 or 200. A series has some 15 independent errors.
    prior_strength: Amount = 30.0
    lognormal_correction: bool = False


class Orders(Section):
    """Settings for orders, and the terms for stocks that no table gives them for."""

    fractile: Literal["chain", "retailer"] = "chain"
    ration: bool = True
    frozen_days: Duration = 0

    lead_time: Duration | None = None
    lead_time_days: Duration | None = None
    review_period: Count | None = None
    review_days: Count | None = None
    order_days: str | None = None
    delivery_days: str | None = None

    case_pack: Positive | None = None
    min_order: Amount | None = None
    min_stock: Amount | None = None
    max_stock: Amount | None = None
    max_cover_days: Count | None = None
    shelf_life_days: Count | None = None
    delisted: bool | None = None

    service_level: Target = 0.95
    fill_rate: Target | None = None
    holding_cost: Positive | None = None
    shortage_cost: Amount | None = None
    waste_cost: Amount | None = None

    @field_validator("order_days", "delivery_days", mode="before")
    @classmethod
    def _names_weekdays(cls, value: Any) -> Any:
        """Check a text or a list of weekdays, and return it as one text."""
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else value
        if text is not None and not weekdays_in(str(text)):
            raise ValueError(f"it must be {WEEKDAYS_RULE}")
        return text

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        has_costs = None not in (self.holding_cost, self.shortage_cost)
        if ("service_level" in self.model_fields_set) + bool(self.fill_rate) + has_costs > 1:
            raise ValueError(
                "give one target: service_level, fill_rate, or holding_cost and shortage_cost"
            )
        return self


class Gates(Section):
    """The thresholds at which a feed counts as broken, so that the run is not published."""

    late_periods: Annotated[int, Field(ge=0)] = 2
    min_share: Share = 0.4
    rejected_share: Share = 0.05
    min_series: Annotated[int, Field(ge=0)] = 50
    gone_share: Share = 0.25
    changed_share: Share = 0.25
    restated_by: Share = 0.2
    jump: Factor = 1.5
    lost_share: Share = 0.1
    count_days: Annotated[int, Field(ge=0)] = 2
    stock_slack: Amount = 0.25
    unexplained_share: Share = 0.25
    unit_factor: Factor = 3.0
    accepted_growth: Annotated[float, Field(ge=1)] = 1.2
    absurd_factor: Factor = 50.0
    absurd_units: Amount = 1000.0
    few_units: Amount = 3.0
    min_stocks: Count = 8
    min_gone: Count = 2
    min_periods: Count = 3
    nearly_all: Share = 0.9
    alike: Factor = 1.5
    unseen_demand: Factor = 2.0
    balance_tolerance: Amount = 0.02
    good_nights: Count = 5
    habit_periods: Count = 56
    selling_periods: Count | None = None
    past_periods: Count | None = None
    recent_periods: Count | None = None
    completed_factor: Factor = 1.25
    unusual_factor: Factor = 1.7
    plan_change: Amount = 0.02
    force: bool = False
    accept: list[str] = []

    @field_validator("accept")
    @classmethod
    def _are_gates(cls, names: list[str]) -> list[str]:
        for name in names:
            if name not in GATES:
                raise ValueError(f'there is no gate "{name}". {nearest(name, GATES)}')
        return names


class Limits(Section):
    """Time limits for a task, for the wait for the output folder, and for a lease on S3."""

    task_minutes: Annotated[float, Field(gt=0, le=100_000)] = 240.0
    lock_minutes: Annotated[float, Field(ge=0)] = 240.0
    lease_minutes: Annotated[float, Field(gt=0, le=100_000)] = 5.0


class Settings(TableSections):
    """All the settings of a run."""

    out: str = "cpfr-out"
    horizon: Annotated[int, Field(ge=1, le=MAX_HORIZON)] = 8
    as_of: Annotated[dt.date, Field(ge=dt.date(1900, 1, 1), le=dt.date(2900, 1, 1))] | None = None
    period: Literal["day", "week", "month"] | None = None
    week_start: Weekday = "monday"
    history: Annotated[int, Field(ge=1, le=MAX_HISTORY)] | None = None
    timezone: str | None = None
    country: str | None = None
    quantiles: Annotated[list[Annotated[float, Field(gt=0, lt=1)]], Field(max_length=99)] = []
    levels: Annotated[list[str], Field(max_length=MAX_LEVELS)] = []
    promotion_drivers: list[str] = []
    preset: Literal["best", "fast"] = "best"

    runner: Literal["local", "prefect", "dask"] | None = None
    workers: Annotated[int, Field(ge=1, le=1024)] | None = None
    batch_size: Annotated[int, Field(ge=1)] | None = None

    dask_address: str | None = None
    skus: Annotated[list[str], Field(min_length=1)] | None = None
    keep_runs: Annotated[int, Field(ge=1)] | None = None
    keep_ledger_days: Count | None = None
    report: bool = True
    title: str = "Consensus forecast"

    sales: SalesFile = SalesFile()
    plan: PlanFile = PlanFile()
    partners: dict[str, PartnerFile] = {}

    models: Models = Models()
    combination: Combination = Combination()
    exceptions: Standard = Standard()
    corrections: Corrections = Corrections()
    orders: Orders = Orders()
    gates: Gates = Gates()
    limits: Limits = Limits()

    interchange: Interchange = Interchange()
    exports: dict[str, Export] = {}

    def table(self, name: str) -> File:
        """Return the section for "sales", or for one of the INPUT_TABLES or LISTINGS."""
        section: File = getattr(self, name)
        return section

    @property
    def chosen_runner(self) -> str | None:
        """The runner that is set, "dask" if only a Dask address is set, or else None."""
        return self.runner or ("dask" if self.dask_address else None)

    def partners_of(self, forecasts: Forecasts) -> dict[str, PartnerFile]:
        """Return the partners that forecast sales, or those that forecast orders, by name.

        They are sorted by name. A partner that does not say forecasts sales.
        """
        partners = sorted(self.partners.items())
        return {n: p for n, p in partners if (p.forecasts or "sales") == forecasts}

    @property
    def quantile_columns(self) -> dict[str, float]:
        """The quantile levels by column name, ascending: p10, p50, p90 and any others asked for."""
        levels = sorted({0.1, 0.5, 0.9, *self.quantiles})
        return {f"p{100 * level:.10g}": level for level in levels}

    @model_validator(mode="after")
    def _tables_go_together(self) -> Self:
        """Check the rules that involve more than one section."""
        if self.table("receipts").path and not self.table("inventory").path:
            raise ValueError("receipts are of use only with stock, so give --inventory too")
        for name, partner in self.partners.items():
            if not partner.path:
                raise ValueError(f"[partners.{name}] needs a path, or --partner {name}=FILE")
        for settlement in (self.corrections, *self.corrections.rules):
            if settlement.partner not in (None, *self.partners_of("sales")):
                raise ValueError(
                    f'[corrections] settles on "{settlement.partner}", not a partner that '
                    "forecasts sales"
                )
        return self

    @field_validator("out", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> str:
        return str(value)

    @field_validator("levels", mode="before")
    @classmethod
    def _as_texts(cls, value: Any) -> Any:
        """Normalise `levels` to a list of texts, each of which joins its columns with commas.

        A level may be given as a list of its columns, and a single level needs no outer list.
        """
        if not isinstance(value, list | tuple):
            return [value]
        return [",".join(map(str, v)) if isinstance(v, list | tuple) else v for v in value]

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, value: str | None) -> str | None:
        try:
            return value and ZoneInfo(value).key
        except (KeyError, ValueError, OSError):
            raise ValueError('it must name a time zone, such as "Europe/Paris"') from None
