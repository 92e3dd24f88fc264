"""Time and memory on simulated weekly sales. Run it alone on the machine.

    python benchmarks/scale.py FOLDER SERIES[:WORKERS[:RUNNER]]... [OPTION]...

FOLDER keeps the simulated files. With --peer-python, statsforecast's ETS and Theta are timed on
some of the same series. With --scopes, each run is made again with three levels and 1,000 overrides
for scopes, half of them in units. With --orders, it is made again with stock for every series, and
with a centre for every 25 stores. With --terms, that stock also has every ordering term.
With --repeats, the kinds of run take turns, and each figure is the median.
"""

import argparse
import datetime as dt
import json
import shutil
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from random import Random
from statistics import median

import polars as pl
import product
import psutil
import pyarrow.parquet as pq

from cpfr_batch.synthetic import FIRST_WEEK, WEEKS, simulate

STORES = 100
PEER = """
import sys, time, numpy as np, polars as pl
from statsforecast.models import AutoETS, DynamicOptimizedTheta
rows = pl.scan_parquet(sys.argv[1]).head(468_000).collect()
rows = rows.group_by("sku", "store", maintain_order=True).agg("units")
series = [np.array(units) for units in rows["units"].to_list()[::60] if len(units) == 156]
start = time.process_time()
for units in series:
    for model in (AutoETS(52), DynamicOptimizedTheta(52)):
        model.forecast(units, 8, level=[80])
print("statsforecast, CPU ms a series:", 1000 * (time.process_time() - start) / len(series))
"""


def sales_file(folder, series):
    """Chains of 3,000 series of 156 weeks, each with its own SKUs."""
    path = folder / f"simulated-{series}.parquet"
    if not path.exists():
        chains = [
            simulate(STORES, seed).sales().select("sku", "store", "date", "units")
            for seed in range(10)
        ]
        with pq.ParquetWriter(path, chains[0].to_arrow().schema) as writer:
            for index in range(-(-series // (30 * STORES))):
                renamed = chains[index % 10].with_columns(sku=f"{index:04d}-" + pl.col("sku"))
                writer.write_table(renamed.to_arrow())
    return path


def scope_flags(path):
    """Each chain is a brand."""
    skus = pl.scan_parquet(path).select(pl.col("sku").unique().sort()).collect()
    chain, random = simulate(STORES), Random(0)
    products = skus.with_columns(brand=pl.col("sku").str.head(4), own=pl.col("sku").str.slice(5))
    products = products.join(chain.products(), left_on="own", right_on="sku").drop("own", "name")
    stores = chain.stores().drop("name")
    shapes = [("brand", "region"), ("brand", "category"), ("sku",), ("line", "store")]
    values = products.to_dict() | stores.to_dict()
    overrides = [
        {name: random.choice(values[name]) for name in shapes[number % 4]}
        | {"date": FIRST_WEEK + dt.timedelta(weeks=WEEKS + number % 5)}
        | {"until": FIRST_WEEK + dt.timedelta(weeks=WEEKS + number % 5 + 2)}
        | ({"units": 40_000} if number % 4 < 2 else {"percent": 20})
        for number in range(1000)
    ]
    tables = {"products": products, "stores": stores, "overrides": pl.DataFrame(overrides)}
    for name, table in tables.items():
        table.write_parquet(path.parent / name)
    levels = [f"--level={level}" for level in ("brand,region", "category", "store")]
    return [*levels, *(f"--{name}={path.parent / name}" for name in tables)]


def order_flags(path):
    usual = pl.scan_parquet(path).group_by("sku", "store").agg(pl.mean("units")).collect()
    stores = usual.select(pl.col("store").unique().sort())
    stores = stores.with_columns(dc=pl.format("DC{}", pl.int_range(pl.len()) // 25))
    centres = usual.join(stores, "store").group_by("sku", store="dc").agg(pl.sum("units"))
    stock = pl.concat([usual.with_columns(lead_time=1), centres.with_columns(lead_time=2)])
    stock = stock.with_columns(
        on_hand=(3 * pl.col("units")).round(), case_pack=1 + 11 * (pl.col("units") > 10)
    )
    for name, table in {"stores": stores, "inventory": stock.drop("units")}.items():
        table.write_parquet(path.parent / name)
    return [f"--{name}={path.parent / name}" for name in ("stores", "inventory")]


def term_flags(path):
    """The stock of `order_flags`, with order days, limits, a fill rate and shelf lives."""
    flags = order_flags(path)
    stock = pl.read_parquet(path.parent / "inventory")
    life = pl.col("sku").rank("dense") % 6
    life = life.replace_strict(range(6), [5, 7, 10, 14, 28, 90], return_dtype=pl.Int64)
    at_centre = pl.col("lead_time") == 2
    # A centre that is delivered once a week could not supply goods that keep for five days.
    life += 42 * at_centre
    stock.drop("lead_time").with_columns(
        stock.select(
            lead_time_days=pl.when(at_centre).then(14).otherwise(2),
            order_days=pl.when(at_centre).then(pl.lit("Tue")).otherwise(pl.lit("Mon,Thu")),
            delivery_days=pl.lit("Mon-Sat"),
            min_stock=2,
            max_stock=2 * pl.col("on_hand") + 12,
            max_cover_days=28,
            fill_rate=0.98,
            shelf_life_days=life,
            expires=FIRST_WEEK + pl.duration(days=7 * WEEKS + life // 2),
        )
    ).write_parquet(path.parent / "inventory")
    return flags


def measure(path, workers, runner, more):
    out = path.parent / "out"
    shutil.rmtree(out, ignore_errors=True)
    flags = ["--out", out, "--workers", workers, "--runner", runner, *more]
    cpu, start, peak = product.children_cpu(), time.perf_counter(), 0
    process = psutil.Popen([*product.command(), "run", path, *flags], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children(True)]))
        time.sleep(0.25)
    if process.returncode:
        raise SystemExit(f"cpfr run exited {process.returncode}")
    wall, [run] = time.perf_counter() - start, out.glob("runs/*")
    return {
        "wall_s": wall,
        "cpu_s": product.children_cpu() - cpu,
        "peak_gib": peak / 2**30,
        "page_mb": (run / "report.html").stat().st_size / 1e6,
        "reports_s": json.loads((run / "manifest.json").read_text())["timings"]["report"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("runs", nargs="+")
    parser.add_argument("--scopes", action="store_true")
    parser.add_argument("--orders", action="store_true")
    parser.add_argument("--terms", action="store_true")
    parser.add_argument("--csv", action="store_true", help="also run from the same rows as CSV")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--peer-python")
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    for run in arguments.runs:
        given = run.split(":")
        series, workers, runner = [*given, *["2", "local"][len(given) - 1 :]]
        path = sales_file(arguments.folder, int(series))
        extras = {"scopes": scope_flags, "orders": order_flags, "terms": term_flags}
        kinds = ["nothing", *(name for name in (*extras, "csv") if getattr(arguments, name))]
        measured = {kind: [] for kind in kinds}
        for kind in kinds * arguments.repeats:
            more, sales = extras[kind](path) if kind in extras else [], path
            if kind == "csv":
                pl.scan_parquet(path).sink_csv(sales := path.with_suffix(".csv"))
            measured[kind].append(measure(sales, workers, runner, more))
        for kind, runs in measured.items():
            figures = " ".join(f"{k}={median(run[k] for run in runs):.2f}" for k in runs[0])
            each = ",".join(f"{run['cpu_s']:.1f}" for run in runs)
            print(
                f"series={series} workers={workers} runner={runner} with={kind} {figures} "
                f"each_cpu_s={each}",
                flush=True,
            )
    if arguments.peer_python:
        subprocess.run([arguments.peer_python, "-W", "ignore", "-c", PEER, path], check=True)


if __name__ == "__main__":
    main()
