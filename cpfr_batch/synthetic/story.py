"""The demo's inputs: three nights of a chain, and two promotions that only the retailer knows."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cpfr_batch.synthetic.simulation import FIRST_WEEK, HORIZON, WEEKS, Simulation, simulate

STORES = "Northgate", "Southfield", "Harbour Quay", "Moor Lane", "Market Square", "Sandy Bay"
CENTRE, CENTRE_NAME = "DC1", "Midvale Depot"
# The centre has run low on this SKU by the last night.
SHORT_SKU = "ground-coffee-regular"
FIRM_UNITS = 600
# Factors on price and units: a third off, and the lift that the simulation gives such a promotion.
PROMOTION_PRICE, PROMOTION_LIFT = 0.67, 2.7


def monday(week: int) -> dt.date:
    """Return the first day of a week of the simulation, whose weeks are numbered from 0."""
    return FIRST_WEEK + dt.timedelta(weeks=week)


# Each night is the Sunday before one of these weeks.
FIRST_UNSOLD_WEEKS = range(WEEKS - 2, WEEKS + 1)
NIGHTS = [monday(week) - dt.timedelta(1) for week in FIRST_UNSOLD_WEEKS]


@dataclass(frozen=True)
class Promotion:
    """A promotion that is missing from the plan, so that only the retailer's forecasts have it.

    Attributes:
        week: The number of the week in which it runs.
        announced: The number of the first week whose issue of those forecasts includes it.
    """

    sku: str
    week: int
    announced: int

    @property
    def date(self) -> dt.date:
        return monday(self.week)

    @property
    def rows(self) -> pl.Expr:
        """A filter for the rows of the promoted SKU and week."""
        return (pl.col("sku") == self.sku) & (pl.col("date") == self.date)


# The demo decides the first promotion's topic itself, and leaves the second open for the user.
DECIDED = Promotion("orange-juice-regular", week=WEEKS - 1, announced=WEEKS - 2)
OPEN = Promotion("ice-cream-regular", week=WEEKS + 3, announced=WEEKS)

# The demo asks what this promotion would bring. It is in no night's plan, and no partner has it.
WHAT_IF = Promotion("sparkling-water-regular", week=WEEKS + 2, announced=WEEKS + HORIZON)


def what_if_plan(plan: pl.DataFrame) -> pl.DataFrame:
    """Return the plan with the promotion WHAT_IF added."""
    price = pl.col("price").max().over("sku") * PROMOTION_PRICE
    return plan.with_columns(
        price=pl.when(WHAT_IF.rows).then(price.round(2)).otherwise("price"),
        promo=pl.when(WHAT_IF.rows).then(1).otherwise("promo"),
    )


def input_tables() -> dict[str, pl.DataFrame]:
    """Return the demo's input tables by name.

    The stock counts and the partners' forecasts say when they were `issued`, so the same tables
    serve every night.
    """
    chain = simulate(stores=len(STORES))
    # List every series from the start, since topics about launches would distract from the demo's.
    chain = replace(chain, listed=np.ones_like(chain.listed))
    plan = chain.table(slice(FIRST_UNSOLD_WEEKS[0], None), price=chain.price, promo=chain.promo)
    manufacturer = chain.partner(bias=1.12, noise=0.08, seed=2)
    return {
        "sales": _sales(chain),
        "products": chain.products(),
        "stores": _stores(chain),
        "plan": plan.drop("store").unique(maintain_order=True).cast({"promo": pl.Int64}),
        "inventory": pl.concat([_stock(chain, week) for week in FIRST_UNSOLD_WEEKS]),
        "prices": _prices(chain),
        "retailer": _retailer(chain),
        "manufacturer": manufacturer.group_by("sku", "date", "issued", maintain_order=True).agg(
            pl.sum("units").round().cast(pl.Int64)
        ),
    }


def decision(topic: str, units: float) -> pl.DataFrame:
    """Return the first morning's override, in the columns that the report page downloads.

    Args:
        topic: The id of the topic that it decides.
        units: The forecast for the promoted SKU and week, over all stores.
    """
    row = {
        "id": topic,
        "date": DECIDED.date,
        "units": round(units),
        "action": "override",
        "reason": "The demo's simulated decision: take the retailer's number for its promotion",
        "issued": NIGHTS[0] + dt.timedelta(1),
    }
    return pl.DataFrame([row])


def firm_order() -> pl.DataFrame:
    """Return the last night's firm order, with which a buyer restocks the centre."""
    row = {
        "sku": SHORT_SKU,
        "store": CENTRE,
        "date": monday(WEEKS),
        "action": "order",
        "units": FIRM_UNITS,
        "reason": "The demo's simulated firm order: restock the centre",
        "issued": monday(WEEKS),
    }
    return pl.DataFrame([row])


def _sales(chain: Simulation) -> pl.DataFrame:
    """Return the sales, including the units and the price of the promotion that has run."""

    def promoted(column: str, factor: float) -> pl.Expr:
        return pl.col(column) * pl.when(DECIDED.rows).then(factor).otherwise(1)

    return chain.sales().with_columns(
        promoted("units", PROMOTION_LIFT).round().cast(pl.Int64),
        promoted("price", PROMOTION_PRICE).round(2),
        promo=((pl.col("promo") > 0) | DECIDED.rows).cast(pl.Int64),
    )


def _retailer(chain: Simulation) -> pl.DataFrame:
    """Return the retailer's forecasts, which include each promotion once it is announced."""
    knows = [p.rows & (pl.col("issued") >= monday(p.announced)) for p in (DECIDED, OPEN)]
    lift = pl.when(pl.any_horizontal(knows)).then(PROMOTION_LIFT).otherwise(1)
    return chain.partner(bias=1.0, noise=0.08, seed=1).with_columns(
        (pl.col("units") * lift).round(1)
    )


def _stores(chain: Simulation) -> pl.DataFrame:
    """Return the stores, and the one distribution centre that supplies them all."""
    stores = chain.stores().with_columns(name=pl.Series(STORES), dc=pl.lit(CENTRE))
    return pl.concat([stores, pl.DataFrame({"store": CENTRE, "name": CENTRE_NAME})], how="diagonal")


def _prices(chain: Simulation) -> pl.DataFrame:
    """Return each SKU's regular price, with wholesale at 70% of it and cost at 40%."""
    regular = chain.series.select("sku", price=chain.price.max(axis=1)).unique(maintain_order=True)
    price = pl.col("price")
    return regular.with_columns(wholesale=(0.7 * price).round(2), cost=(0.4 * price).round(2))


def _stock(chain: Simulation, week: int) -> pl.DataFrame:
    """Return the stock count of the stores and the centre on the Monday of `week`.

    Each has enough until its next delivery, a week away, except that on the last night the centre
    is short of SHORT_SKU.
    """
    this_week, next_week = chain.expected[:, week], chain.expected[:, week + 1]
    is_promoted = (chain.series["sku"] == DECIDED.sku).to_numpy()
    this_week = this_week * np.where(is_promoted & (week == DECIDED.week), PROMOTION_LIFT, 1)
    next_week = next_week * np.where(is_promoted & (week + 1 == DECIDED.week), PROMOTION_LIFT, 1)
    spare = np.random.default_rng(week).uniform(1.2, 1.5, len(this_week))
    stores = chain.series.with_columns(
        on_hand=spare * this_week + 2 * np.sqrt(this_week) + 1,
        case_pack=np.where(chain.expected.mean(axis=1) > 10, 6, 1),
        service_level=0.95,
    )
    # What the stores order today is for next week.
    needed = stores.with_columns(on_hand=pl.col("case_pack") + pl.Series(1.6 * next_week))
    centre = needed.group_by("sku", maintain_order=True).agg(
        store=pl.lit(CENTRE),
        on_hand=pl.sum("on_hand"),
        case_pack=4 * pl.max("case_pack"),
        service_level=0.98,
    )
    is_short = (pl.col("sku") == SHORT_SKU) & (week == WEEKS)
    centre = centre.with_columns(pl.col("on_hand") * pl.when(is_short).then(0.2).otherwise(1))
    return pl.concat([stores, centre]).with_columns(
        pl.col("on_hand").ceil().cast(pl.Int64), lead_time=1, issued=monday(week)
    )
