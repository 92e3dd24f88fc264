"""The cost of the orders of `cpfr run` on real sales, beside four textbook rules.

    python benchmarks/cover.py DATA [CASE ...] [--preset fast]

At each of a case's last two origins, every series has an empty shelf and no lead time. It places
one order to cover 7 days, 4 weeks or 3 months, at service levels of 95% and 99%. At level q, a unit
short costs q and a unit left over costs 1 - q, as in the newsvendor problem. A series is scored
only if its demand is known in every period of the cover.

    cost        Our cost over that of the rule that turned out cheapest for the case and level.
    service     The share of orders that met all demand.
    absurd      Orders above 10 * (1 + the series' largest demand over any cover, this one too).
    impossible  Orders above 1 + expected demand / (1 - q). By Markov's inequality, no
                distribution with that mean has its quantile so high.
"""

import argparse
import math
import tempfile
from itertools import islice
from pathlib import Path
from statistics import NormalDist

import polars as pl
import product
from splits import SERIES, demand, load_cases, splits

COVER_PERIODS = {"1d": 7, "1w": 4, "1mo": 3}
SERVICE_LEVELS = [0.95, 0.99]
ORIGINS = 2
# How far back the rules look, in covers.
NORMAL_WINDOWS, EMPIRICAL_WINDOW = [2, 4, 8], 13
# Judged. Shut days leave some cases few complete covers, and those stay out of the summary.
MIN_ORDERS = 50


def textbook_orders(history, periods, level):
    """Return each series' order by each rule, as `rule ...`, and its `largest` past cover.

    Three rules take recent demand as normal, and order its mean plus safety stock. The fourth
    orders a quantile of the demand in recent covers.
    """
    known = pl.col("units").drop_nulls()
    covers, short_history = known.rolling_sum(periods), periods * known.max()
    safety_factor, rules = NormalDist().inv_cdf(level), {}
    for window in NORMAL_WINDOWS:
        recent = known.tail(window * periods)
        deviation = pl.coalesce(recent.std(), recent.mean())
        safety_stock = safety_factor * deviation * math.sqrt(periods)
        rules[f"rule normal {window}"] = periods * recent.mean() + safety_stock
    quantile = covers.tail(EMPIRICAL_WINDOW * periods).quantile(level)
    rules["rule empirical"] = pl.coalesce(quantile, short_history)
    largest = pl.coalesce(covers.max(), short_history)
    return history.group_by(SERIES).agg(**rules, largest=largest).fill_null(0)


def our_orders(case, split, level, preset):
    terms = {"on_hand": 0, "lead_time": 0, "review_period": COVER_PERIODS[case.step]}
    inventory = split.history.select(SERIES).unique().with_columns(**terms, service_level=level)
    tables = {"inventory": inventory} | ({"plan": split.plan} if case.drivers else {})
    with tempfile.TemporaryDirectory() as work:
        flags = "--horizon", case.horizon, "--preset", preset
        run = product.run(Path(work), split.history, *flags, **tables)
        return run.table("orders").select(*SERIES, "quantity", "expected_demand")


def covered_demand(split, periods):
    """Return what each series `sold` in the cover, if all of its periods are known."""
    dates = split.plan["date"].unique().sort().head(periods)
    rows = split.actuals.filter(pl.col("date").is_in(dates.implode()))
    complete = rows.filter(pl.len().over(SERIES) == periods)
    return complete.group_by(SERIES).agg(sold=pl.sum("units"))


def figures(orders, level):
    """Score a table that has a row for each series and origin, at one service level."""
    quantity, sold = pl.col("quantity"), pl.col("sold")

    def cost(column):
        left = pl.col(column).ceil() - sold
        return orders.select(((1 - level) * left.clip(0) + level * (-left).clip(0)).sum()).item()

    cheapest = min(cost(column) for column in orders.columns if column.startswith("rule "))
    return orders.select(
        cost=pl.lit(cost("quantity")) / cheapest,
        service=(quantity >= sold).mean(),
        absurd=(quantity > 10 * (1 + pl.max_horizontal("largest", sold))).sum(),
        impossible=(quantity > 1 + pl.col("expected_demand") / (1 - level)).sum(),
        orders=pl.len(),
    ).row(0, named=True)


def measure(case, preset):
    periods, origins = COVER_PERIODS[case.step], [*islice(splits(case), ORIGINS)]
    for level in SERVICE_LEVELS:
        orders = pl.concat(
            covered_demand(split, periods)
            .join(our_orders(case, split, level, preset), SERIES)
            .join(textbook_orders(demand(split.history, case.step), periods, level), SERIES)
            for split in origins
        )
        yield {"case": case.name, "target": level} | figures(orders, level)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--preset", choices=["best", "fast"], default="best")
    arguments = parser.parse_args()
    cases = load_cases(Path(__file__).with_name("cases.toml"), arguments.data, arguments.names)
    scores = pl.DataFrame([row for case in cases for row in measure(case, arguments.preset)])
    product.show("Orders for an empty shelf", scores)
    counted = scores.filter(pl.col("orders") >= MIN_ORDERS)
    overall = counted.group_by("target", maintain_order=True).agg(
        pl.col("cost").log().mean().exp(),
        pl.max("cost").alias("worst"),
        pl.sum("absurd", "impossible", "orders"),
        cases=pl.len(),
    )
    product.show(f"Cases with {MIN_ORDERS} orders or more; cost is the geometric mean", overall)


if __name__ == "__main__":
    main()
