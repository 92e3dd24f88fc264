"""Replay the VN2 Inventory Planning Challenge with the orders of `cpfr run`.

    python benchmarks/orders.py DATA [--weeks-earlier N] [--holding COST]

DATA holds vn2.parquet and vn2_stock.parquet. There are six weekly orders, each on the shelf two
full weeks later. A unit left at the end of a week costs 0.2 and a lost sale 1. The first two weeks,
which no order can affect, are not counted. Our policy is set beside the one-period fractile.
"""

import argparse
import datetime as dt
import tempfile
from pathlib import Path

import polars as pl
import product
from splits import SERIES

START = dt.date(2024, 4, 8)
WEEK = dt.timedelta(weeks=1)
ORDERS, LEAD_TIME = 6, 2


def replay(data, start, holding, target):
    sales = pl.read_parquet(data / "vn2.parquet")
    stock = pl.read_parquet(data / "vn2_stock.parquet").cast({pl.Int64: pl.Float64})
    cost = 0.0
    for week in range(ORDERS + LEAD_TIME):
        today = start + week * WEEK
        orders = stock.select(*SERIES, quantity=0.0)
        if week < ORDERS:
            orders = our_orders(sales.filter(pl.col("date") <= today), stock, target)
        left = pl.col("on_hand") + pl.col("due_1") - pl.col("units")
        state = stock.join(orders, on=SERIES).join(sales.filter(date=today + WEEK), on=SERIES)
        if week >= LEAD_TIME:
            cost += state.select((holding * left.clip(0) + (-left).clip(0)).sum()).item()
        stock = state.select(*SERIES, on_hand=left.clip(0), due_1="due_2", due_2="quantity")
    return cost


def our_orders(history, stock, target):
    today = history["date"].max()
    inventory = stock.select(*SERIES, "on_hand", lead_time=LEAD_TIME, **target)
    due = pl.concat(stock.select(*SERIES, date=today + k * WEEK, units=f"due_{k}") for k in (1, 2))
    with tempfile.TemporaryDirectory() as work:
        run = product.run(Path(work), history, "--horizon", 4, inventory=inventory, receipts=due)
        return run.table("orders").select(*SERIES, "quantity")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--weeks-earlier", type=int, default=0)
    parser.add_argument("--holding", type=float, default=0.2)
    arguments = parser.parse_args()
    start, holding = START - arguments.weeks_earlier * WEEK, arguments.holding
    for name, target in [
        ("from the costs", {"holding_cost": holding, "shortage_cost": 1.0}),
        ("one-period fractile", {"service_level": 1 / (1 + holding)}),
    ]:
        cost = replay(arguments.data, start, holding, target)
        print(f"{start}, holding {holding}, {name}: {cost:.1f}")


if __name__ == "__main__":
    main()
