"""Run a simulated chain night after night in one folder, with a fault on about half of the nights.

    python benchmarks/soak.py [--seed 0] [--nights 64]

The stock follows the published orders. A night is broken if a clean one fails, if a failed one
changes the latest run, or if a faulty one publishes orders that are far from those of clean feeds.
"""

import argparse
import contextlib
import datetime as dt
import io
import json
import resource
import shutil
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from cpfr_batch.cli.main import main as cpfr

DAY, FIRST, HISTORY = dt.timedelta(1), dt.date(2024, 9, 2), 112
SKUS, STORES, LEAD_TIME = 12, 5, 2
CONFIG = 'horizon = 14\npreset = "fast"\nreport = false\nworkers = 1\n'
SERIES = ["sku", "store"]
KEYS = pl.DataFrame(
    [(f"item{sku}", f"shop{store}") for sku in range(SKUS) for store in range(STORES)],
    SERIES,
    orient="row",
)
# Orders are far off if they differ by this share of the demand that they cover.
TOLERANCE = 0.1
CLEAN_START, BAR_CODE = 4, 4_006_381_333_931

units, on_hand, date = pl.col("units"), pl.col("on_hand"), pl.col("date")
is_last = date == date.max()
is_first_item = (pl.col("sku") == "item0") & (pl.col("store") == "shop0")
# Each fault of a feed: its table, what happens to that, and for how many nights.
SPOILED = {
    "late sales": ("sales", lambda t: t.filter(date < date.max() - 3 * DAY), 1),
    "half a day": ("sales", lambda t: t.filter(~is_last | (pl.col("store") < "shop2")), 1),
    "a day twice": ("sales", lambda t: pl.concat([t, t.filter(is_last)]), 2),
    "all twice": ("sales", lambda t: pl.concat([t, t]), 1),
    "a week restated": (
        "sales",
        lambda t: t.with_columns(units * (1 + (date > date.max() - 7 * DAY))),
        1,
    ),
    "empty stock": ("inventory", lambda t: t.clear(), 3),
    "part of the stock": ("inventory", lambda t: t.head(40), 2),
    "stock of other codes": ("inventory", lambda t: t.with_columns(store="x" + pl.col("store")), 1),
    "zero stock": ("inventory", lambda t: t.with_columns(on_hand * 0), 2),
    "stock in cases": ("inventory", lambda t: t.with_columns(on_hand // 12), 2),
    "stock times twelve": ("inventory", lambda t: t.with_columns(on_hand * 12), 1),
    "a bar code": (
        "inventory",
        lambda t: t.with_columns(
            min_stock=pl.when(is_first_item).then(BAR_CODE).otherwise("min_stock")
        ),
        1,
    ),
    "half the stock": ("inventory", lambda t: t.with_columns(on_hand // 2), 2),
    "receipts cut short": ("receipts", lambda t: t.filter(~is_last), 1),
    "no receipts": ("receipts", lambda t: t.clear(), 1),
    "receipts of other codes": ("receipts", lambda t: t.with_columns(sku="x" + pl.col("sku")), 1),
}
MISHAPS = "stale stock", "missed", "rerun", "rollback", "backfill", "damaged run", "full disk"


class Chain:
    """Stores that sell what they have, and receive what was ordered."""

    def __init__(self, random):
        self.random, self.day, self.due = random, FIRST, {}
        self.mean = random.uniform(8, 40, KEYS.height)
        self.sales = [self.rows(FIRST - n * DAY, random.poisson(self.mean)) for n in range(HISTORY)]
        self.stock = (8 * self.mean).round()

    def rows(self, day, values):
        return KEYS.with_columns(date=day, units=values.astype(float))

    def pass_a_day(self):
        self.day += DAY
        self.stock = self.stock + self.due.pop(self.day, 0)
        sold = np.minimum(self.random.poisson(self.mean), self.stock)
        self.stock = self.stock - sold
        self.sales.append(self.rows(self.day, sold))

    def place(self, orders):
        self.due[self.day + (1 + LEAD_TIME) * DAY] = orders["quantity"].to_numpy()

    def feeds(self):
        due = [self.sales[0].clear(), *(self.rows(*each) for each in self.due.items())]
        stock = KEYS.with_columns(
            on_hand=self.stock, lead_time_days=LEAD_TIME, min_stock=(6 * self.mean).round()
        )
        receipts = pl.concat(due).filter(units > 0)
        return {"sales": pl.concat(self.sales), "inventory": stock, "receipts": receipts}


class Site:
    """A folder with a night's feeds and the runs."""

    def __init__(self, folder):
        self.folder, self.out, self.said = folder, folder / "out", ""

    def call(self, *words, file_size=resource.RLIM_INFINITY):
        told, limit = io.StringIO(), resource.getrlimit(resource.RLIMIT_FSIZE)
        with contextlib.redirect_stdout(told), contextlib.redirect_stderr(told):
            resource.setrlimit(resource.RLIMIT_FSIZE, (file_size, limit[1]))
            try:
                return cpfr([*map(str, words)])
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limit)
                self.said = " ".join(told.getvalue().split())

    def run(self, feeds, *flags, command="run", **options):
        (config := self.folder / "cpfr.toml").write_text(CONFIG)
        for name, rows in feeds.items():
            rows.write_parquet(path := self.folder / f"{name}.parquet")
            flags = (path, *flags) if name == "sales" else (*flags, f"--{name}", path)
        return self.call(command, *flags, "--config", config, "--out", self.out, **options)

    def latest(self):
        """The latest run's folder and id, if there is one."""
        if not (pointer := self.out / "latest.json").exists():
            return None
        folder = self.out / json.loads(pointer.read_text())["path"]
        return folder, json.loads((folder / "manifest.json").read_text())["run_id"]

    def orders(self):
        rows = pl.read_parquet(self.latest()[0] / "orders.parquet")
        return KEYS.join(rows, SERIES, maintain_order="left")


def schedule(random, nights, faults):
    """Each night's fault, or None. A clean night or two follow each."""
    planned = [None] * CLEAN_START
    while len(planned) < nights:
        for fault in random.permutation(faults):
            lasts = SPOILED[fault][2] if fault in SPOILED else 1
            planned += [str(fault)] * lasts + [None] * random.integers(1, 3)
    return planned[:nights]


def before_the_night(fault, site, feeds, day):
    """Do what an operator or a disk might, and return what went wrong with that."""
    latest = site.latest()
    if fault == "rerun":
        site.run(feeds, "--as-of", day)
        return []
    if fault == "rollback" and site.run(feeds, "--as-of", day) == 0:
        site.call("rollback", site.out)
    if fault == "backfill":
        span = "--from", day - 4 * DAY, "--to", day - DAY, "--force"
        before = site.orders().height
        code = site.run({"sales": feeds["sales"]}, *span, command="backfill")
        return ["the backfill failed or lost orders"] * (code or site.orders().height != before)
    if fault == "damaged run":
        (min((site.out / "runs").iterdir()) / "consensus.parquet").write_bytes(b"")
    return ["the latest run changed"] * (site.latest() != latest)


def wrong_orders(site, clean):
    orders, right = site.orders(), clean.orders()
    if orders.height != KEYS.height:
        return [f"{orders.height} orders for {KEYS.height} stocks"]
    off = (orders["quantity"] - right["quantity"]).abs().sum() / right["expected_demand"].sum()
    return [f"orders are off by {off:.0%} of demand"] * (off > TOLERANCE)


def soak(folder, seed, nights, faults=(*SPOILED, *MISHAPS)):
    """Yield each night's fault, its exit code, and what was wrong with it."""
    random = np.random.default_rng(seed)
    chain, site, clean, stocks = Chain(random), Site(folder / "site"), Site(folder / "clean"), []
    site.folder.mkdir()
    for fault in schedule(random, nights, faults):
        chain.pass_a_day()
        feeds, dated = chain.feeds(), ("--as-of", chain.day)
        stocks.append(feeds["inventory"])
        if fault == "missed":
            continue
        wrong, given = before_the_night(fault, site, feeds, chain.day), feeds
        if fault in SPOILED:
            table, spoil, _ = SPOILED[fault]
            given = feeds | {table: spoil(feeds[table])}
        elif fault == "stale stock":
            given = feeds | {"inventory": stocks[-4]}
        if given is not feeds:
            shutil.rmtree(clean.folder, ignore_errors=True)
            shutil.copytree(site.folder, clean.folder)
        latest, full = site.latest(), {"file_size": 2000} if fault == "full disk" else {}
        if code := site.run(given, *dated, **full):
            wrong += ["it failed, and the latest run changed"] * (site.latest() != latest)
            wrong += [f"a clean night failed: {site.said}"] * (given is feeds and not full)
        else:
            if given is not feeds:
                clean.run(feeds, *dated, "--ignore-gates")
            wrong += wrong_orders(site, site if given is feeds else clean)
            chain.place(site.orders())
        yield fault, code, wrong


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--nights", type=int, default=64)
    arguments, broken = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as work:
        for fault, code, wrong in soak(Path(work), arguments.seed, arguments.nights):
            print(f"{fault or '-':25} exit {code}", *wrong, sep=" | ", flush=True)
            broken += bool(wrong)
    print(f"Broken nights: {broken}")
    raise SystemExit(bool(broken))


if __name__ == "__main__":
    main()
