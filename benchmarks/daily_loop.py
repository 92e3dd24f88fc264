"""Run shelves of fresh goods day by day, on the orders of `cpfr run` and on a textbook rule's.

`closed_loop.py` calls this for a daily case. Orders are placed on Mondays and Thursdays, come two
days later, and keep for a week. The oldest sells first. Both policies aim at a fill rate of 98%,
and see only what their own shelves sold.
"""

import datetime as dt
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import product
from scipy.stats import norm
from splits import SERIES

SETTLING, DAYS, HORIZON, RECENT = 14, 91, 14, 28
LEAD_TIME, SHELF_LIFE, FILL_RATE = 2, 7, 0.98
# The days from each order day, with Monday as 0, to the next.
REVIEWS = {0: 3, 3: 4}
TERMS = {"order_days": "Mon,Thu", "lead_time_days": LEAD_TIME, "shelf_life_days": SHELF_LIFE}
DAY = dt.timedelta(1)


def simulated(count=200, length=400):
    """Negative binomial demand of 2 to 60 a day, which peaks at the weekend."""
    random = np.random.default_rng(3)
    week = np.resize([0.8, 0.8, 0.9, 1.0, 1.2, 1.4, 0.9], length)
    mean = np.geomspace(2, 60, count)[:, None] * week * random.gamma(20, 1 / 20, (count, length))
    keys = pl.DataFrame({"sku": [f"{n:03}" for n in range(count)], "store": "1"})
    dates = pl.DataFrame({"date": [dt.date(2024, 1, 1) + n * DAY for n in range(length)]})
    return keys.join(dates, how="cross").with_columns(units=random.poisson(mean).ravel() * 1.0), []


def by_series(keys, rows, column):
    return keys.join(rows, SERIES, "left", maintain_order="left")[column].fill_null(0).to_numpy()


def our_orders(keys, sales, lots, today, plan, flags, work):
    """`lots` has shape (series, day): the stock whose last day of sale is so many days ahead."""
    terms = {name: pl.lit(value) for name, value in TERMS.items()}
    inventory = pl.concat(
        keys.with_columns(on_hand=units, expires=today + day * DAY, fill_rate=FILL_RATE, **terms)
        for day, units in enumerate(lots.T)
    )
    tables = {"inventory": inventory} | ({} if plan is None else {"plan": plan})
    # A real set may have no rows for the last days, and that is not what is measured here.
    flags = "--horizon", HORIZON, "--as-of", today - DAY, "--ignore-gates", *flags
    run = product.run(Path(work), sales, *flags, **tables)
    run.tell_of_gates()
    return by_series(keys, run.table("orders"), "quantity")


def order_up_to(keys, sales, lots, today, plan):
    """Order up to the level that meets the fill rate on normal demand like the last four weeks'.

    Stock that will have expired by the delivery counts only as far as it can be sold by then.
    """
    recent = sales.filter(pl.col("date") >= today - RECENT * DAY).group_by(SERIES)
    recent = recent.agg(mean=pl.sum("units") / RECENT, square=(pl.col("units") ** 2).sum() / RECENT)
    mean, square = (by_series(keys, recent, name) for name in ("mean", "square"))
    review = REVIEWS[today.weekday()]
    deviation = np.sqrt((square - mean**2).clip(1e-9) * (LEAD_TIME + review))
    scores = np.linspace(4, -4, 801)
    losses = norm.pdf(scores) - scores * norm.sf(scores)
    score = np.interp((1 - FILL_RATE) * mean * review / deviation, losses, scores)
    old, fresh = lots[:, :LEAD_TIME].sum(axis=1), lots[:, LEAD_TIME:].sum(axis=1)
    position = np.maximum(fresh + np.minimum(old, LEAD_TIME * mean), LEAD_TIME * mean)
    return np.ceil((mean * (LEAD_TIME + review) + score * deviation - position).round(3).clip(0))


def run_shelves(rows, drivers, policy):
    """Demand met, the share of what arrived that expired, and the mean days of supply."""
    last = rows["date"].max() - HORIZON * DAY
    dates = pl.date_range(last - (SETTLING + DAYS - 1) * DAY, last, eager=True)
    sales = rows.filter(pl.col("date") < dates[0]).drop_nulls("units")
    usual = sales.filter(pl.col("date") >= dates[0] - RECENT * DAY).group_by(SERIES)
    usual = usual.agg(pl.mean("units")).filter(pl.col("units") > 0).sort(SERIES)
    keys = usual.select(SERIES)
    rows, sales = (table.join(keys, SERIES, "semi") for table in (rows, sales))
    lots, due, days = np.zeros((keys.height, SHELF_LIFE)), {}, []
    lots[:, -1] = (SHELF_LIFE * usual["units"]).round()
    for today in dates:
        arrived = due.pop(today, np.zeros(keys.height))
        lots[:, -1] += arrived
        ahead = rows.filter(pl.col("date").is_between(today, today + (HORIZON - 1) * DAY))
        if today.weekday() in REVIEWS:
            plan = ahead.drop("units") if drivers else None
            due[today + LEAD_TIME * DAY] = policy(keys, sales, lots, today, plan)
        day = ahead.filter(date=today)
        wanted = by_series(keys, day, "units")
        left = np.diff((lots.cumsum(axis=1) - wanted[:, None]).clip(0), axis=1, prepend=0)
        sold = np.minimum(wanted, lots.sum(axis=1)).round(6)
        seen = day.drop_nulls("units").update(keys.with_columns(units=sold), SERIES)
        sales = pl.concat([sales, seen])
        lots = np.c_[left[:, 1:], np.zeros(keys.height)].round(6)
        days.append([x.sum() for x in (wanted, sold, arrived, left[:, 0], lots)])
    wanted, sold, arrived, waste, stock = np.sum(days[SETTLING:], axis=0)
    figures = {
        "demand met": sold / wanted,
        "waste": waste / arrived,
        "days of supply": stock / sold,
    }
    return {"series": keys.height} | figures


def figures(rows, drivers, flags):
    """A row for each of the two policies."""
    rows = rows.cast({"units": pl.Float64})
    with tempfile.TemporaryDirectory() as work:
        policies = {"cpfr": partial(our_orders, flags=flags, work=work), "order-up-to": order_up_to}
        return [
            {"policy": n} | run_shelves(rows, drivers, policy) for n, policy in policies.items()
        ]
