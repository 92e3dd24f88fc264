"""Run stores and their centre for half a year on the orders of `cpfr run`.

    python benchmarks/closed_loop.py DATA CASE ... [--preset fast] [--short]

A case is one of cases.toml, or `simulated`, or `simulated_days`.

Each week's run sees what the shelves sold, and its orders are placed. What the centre cannot ship
is not owed. Stores wait one week and the centre two, all with a 95% target. The first weeks settle
the stock and are not counted. In a real case the recorded sales stand for demand, and a week with
no record has none.

With --short, the supplier sends nothing of each SKU in one week out of five, and says so only on
the day. The chain is then run three ways: with the centre sharing in proportion to the stores'
orders, with our rationing, and with that and two frozen weeks.

Every night is published, and any gate that would have held one back is printed.

A case of daily sales runs shelves of fresh goods instead: see daily_loop.py.
"""

import argparse
import datetime as dt
import tempfile
from dataclasses import dataclass
from pathlib import Path

import daily_loop
import numpy as np
import polars as pl
import product
from splits import KEY, SERIES, demand, fill_drivers, load_cases

from cpfr_batch.synthetic import simulate

SETTLING, WEEKS, HORIZON, AHEAD = 4, 26, 8, 4
STORE_LEAD, CENTRE_LEAD, CENTRE = 1, 2, "centre"
WEEK = dt.timedelta(weeks=1)
SHORT_EVERY = 5
# The settings under [orders] that are compared.
POLICIES = {"in proportion": "ration = false", "rationed": "", "frozen": "frozen_days = 14"}


@dataclass
class Stock:
    """`due` has an array for each coming week, from this one."""

    keys: pl.DataFrame
    on_hand: np.ndarray
    due: list[np.ndarray]

    def inventory(self):
        terms = {"lead_time": len(self.due), "service_level": 0.95}
        return self.keys.with_columns(on_hand=self.on_hand, **terms)

    def receipts(self, today):
        return pl.concat(
            self.keys.with_columns(date=today + later * WEEK, units=units)
            for later, units in enumerate(self.due)
        )

    def of(self, rows, column):
        found = self.keys.join(rows, SERIES, "left", maintain_order="left")
        return found[column].fill_null(0).to_numpy()

    def serve(self, wanted):
        """Receive this week's delivery, and give what there is."""
        self.on_hand = self.on_hand + self.due.pop(0)
        given = np.minimum(wanted, self.on_hand)
        self.on_hand = self.on_hand - given
        return given


def simulated():
    chain = simulate(stores=12, seed=3)
    rows = chain.table(slice(None), units=chain.units, price=chain.price, promo=chain.promo)
    return rows, ["price", "promo"]


def real(case):
    rows = fill_drivers(demand(pl.read_parquet(case.path), case.step), case.drivers)
    return rows.select(*KEY, "units", *case.drivers), case.drivers


def run_chain(rows, drivers, flags, work, is_short=False):
    """What happened each week, as arrays by series or by SKU. All runs publish in `work`."""
    dates = rows["date"].unique().sort()[-(SETTLING + WEEKS + HORIZON) : -HORIZON]
    sales = rows.filter(pl.col("date") < dates[0]).drop_nulls("units")
    usual = (
        sales.filter(pl.col("date") >= dates[0] - 8 * WEEK).group_by(SERIES).agg(pl.mean("units"))
    )
    usual = usual.filter(pl.col("units") > 0).sort(SERIES)
    rows, sales = (table.join(usual, SERIES, "semi") for table in (rows, sales))
    sku, level = usual["sku"].rle_id().to_numpy(), usual["units"].round().to_numpy()
    total = np.bincount(sku, level)
    stores = Stock(usual.select(SERIES), 2 * level, [level] * STORE_LEAD)
    skus = usual.select(pl.col("sku").unique(maintain_order=True), store=pl.lit(CENTRE))
    centre = Stock(skus, 2 * total, [total] * CENTRE_LEAD)
    served = usual.select(pl.col("store").unique(), dc=pl.lit(CENTRE))
    for number, today in enumerate(dates):
        fails = is_short & ((number + np.arange(skus.height)) % SHORT_EVERY == 0)
        centre.due[0] = centre.due[0] * ~fails
        ahead = rows.filter(pl.col("date").is_between(today, today + (HORIZON - 1) * WEEK))
        tables = {
            "inventory": pl.concat([stores.inventory(), centre.inventory()]),
            "receipts": pl.concat([stores.receipts(today), centre.receipts(today)]),
            "stores": served,
        } | ({"plan": ahead.drop("units")} if drivers else {})
        run = product.run(work, sales, "--horizon", HORIZON, "--ignore-gates", *flags, **tables)
        run.tell_of_gates()
        orders, plan, totals = map(run.table, ("orders", "order_plan", "totals"))
        by_week = [plan.filter(date=today + later * WEEK) for later in range(AHEAD + 1)]
        rationed = run.table("order_lines").filter(order_date=today, limited_by="allocation")
        ordered = stores.of(orders, "quantity")
        asked = np.bincount(sku, ordered)
        filled = centre.serve(asked) / np.maximum(asked, 1e-9)
        stores.due.append(np.diff((ordered * filled[sku]).cumsum().round(), prepend=0))
        centre.due.append(centre.of(orders, "quantity"))
        week = ahead.filter(date=today)
        wanted = stores.of(week, "units")
        sold = stores.serve(wanted)
        seen = week.drop_nulls("units").update(stores.keys.with_columns(units=sold), SERIES)
        sales = pl.concat([sales, seen])
        shifted = totals.filter(date=today + (AHEAD + STORE_LEAD + CENTRE_LEAD) * WEEK)
        yield {
            "wanted": wanted,
            "sold": sold,
            "centre filled": ((filled >= 1) | (asked == 0))
            & ~skus["sku"].is_in(rationed["sku"].implode()).to_numpy(),
            "stock": stores.on_hand.sum() + centre.on_hand.sum(),
            "foreseen loss": sum(stores.of(rows, "lost_sales").sum() for rows in by_week[:2]),
            "plans": [centre.of(rows, "order") for rows in by_week],
            "ordered": centre.due[-1],
            "plan": centre.of(by_week[AHEAD], "order"),
            "shifted": centre.of(shifted.with_columns(store=pl.lit(CENTRE)), "forecast"),
        }


def measured(chain, flags, orders="", is_short=False):
    """The arrays of `run_chain` with the counted weeks as their first axis."""
    with tempfile.TemporaryDirectory() as work:
        (config := Path(work, "cpfr.toml")).write_text(f"report = false\n[orders]\n{orders}")
        weeks = [*run_chain(*chain, (*flags, "--config", config), Path(work), is_short)]
    return {name: np.array([week[name] for week in weeks[SETTLING:]]) for name in weeks[0]}


def shortage_figures(values):
    lost, plans = (values["wanted"] - values["sold"]).sum(axis=1), values["plans"]
    # Each week's planned orders against those that the run before had for the same week.
    change, earlier = np.abs(plans[1:, :-1] - plans[:-1, 1:]), plans[:-1, 1:]
    return {
        "demand met": values["sold"].sum() / values["wanted"].sum(),
        "centre short": 1 - values["centre filled"].mean(),
        "planned over lost": values["foreseen loss"][:-1].sum() / (lost[:-1] + lost[1:]).sum(),
        "weeks of stock": values["stock"].sum() / values["sold"].sum(),
        "change, weeks 1-2": change[:, :2].sum() / earlier[:, :2].sum(),
        "change, weeks 3-4": change[:, 2:].sum() / earlier[:, 2:].sum(),
    }


def figures(values):
    wanted, sold, ordered = values["wanted"], values["sold"], values["ordered"][AHEAD:]
    row = {
        "series": wanted.shape[1],
        "store weeks in stock": (sold >= wanted).mean(),
        "demand met": sold.sum() / wanted.sum(),
        "centre weeks in stock": values["centre filled"].mean(),
    }
    for name in ("plan", "shifted"):
        foreseen = values[name][:-AHEAD]
        row[f"{name} over ordered"] = foreseen.sum() / ordered.sum()
        row[f"{name} WAPE"] = np.abs(foreseen - ordered).sum() / ordered.sum()
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--preset", default="best")
    parser.add_argument("--short", action="store_true")
    arguments, weekly, daily = parser.parse_args(), [], []
    flags = "--preset", arguments.preset, "--workers", 1
    simulations = {"simulated": simulated, "simulated_days": daily_loop.simulated}
    for name in arguments.names:
        if name in simulations:
            chain = simulations[name]()
        else:
            [case] = load_cases(Path(__file__).with_name("cases.toml"), arguments.data, [name])
            chain = real(case)
        if chain[0]["date"].unique().sort().diff().min() < WEEK:
            daily += [{"case": name} | row for row in daily_loop.figures(*chain, flags)]
        elif arguments.short:
            for policy, orders in POLICIES.items():
                found = shortage_figures(measured(chain, flags, orders, is_short=True))
                weekly.append({"case": name, "policy": policy} | found)
        else:
            weekly.append({"case": name} | figures(measured(chain, flags)))
    for title, rows in {"Half a year of orders": weekly, "13 weeks of fresh goods": daily}.items():
        if rows:
            product.show(title, pl.DataFrame(rows))


if __name__ == "__main__":
    main()
