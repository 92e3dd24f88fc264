"""The ledger's cost to a night, its size, and the time for a year's scorecard. Run it alone.

    python benchmarks/ledger.py FOLDER SERIES

One real run on simulated weekly sales gives the time of a night. A year's ledger is then made up,
by writing that run's forecasts and its history's sales under 52 earlier dates. Recording the run is
timed with two weeks in the ledger, and with the year.
"""

import argparse
import datetime as dt
import shutil
import subprocess
import sys
import time
from pathlib import Path

import polars as pl
import product
from scale import sales_file

from cpfr_batch.store.ledger.folder import Ledger
from cpfr_batch.store.ledger.recording import record_runs
from cpfr_batch.store.runs import RunStore

WEEKS = 52
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20)
"""


def timed(*arguments):
    """Return a command's wall seconds, CPU seconds and peak GiB."""
    cpu, start = product.children_cpu(), time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", PEAK, *product.command(), *arguments])
    return time.perf_counter() - start, product.children_cpu() - cpu, float(peak)


def make_up(store, ledger, count):
    tonight = ledger.names("week", "forecasts")[-1]
    rows, origin = ledger.collect(tonight), store.manifest(store.latest()).origin
    for weeks in range(1, count + 1):
        earlier = rows.with_columns(pl.col("as_of", "date") - dt.timedelta(weeks=weeks))
        ledger.write(f"week/forecasts/{origin - dt.timedelta(weeks=weeks)}", earlier)
    record_runs(store, None)


def cpu_of_recording(store, ledger):
    """Record the latest run as if it were new, with one new period of sales."""
    index = {name: e.model_copy(update={"run_id": "earlier"}) for name, e in ledger.index().items()}
    for name in ledger.names("week", "sales")[-1:]:
        ledger.write(name, None)
    ledger.save_index(index)
    start = time.process_time()
    record_runs(store, None)
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("series", type=int)
    arguments = parser.parse_args()
    sales, out = sales_file(arguments.folder, arguments.series), arguments.folder / "out"
    skus = pl.scan_parquet(sales).select(pl.col("sku").unique().sort()).collect()
    products = arguments.folder / "categories.parquet"
    skus.with_columns(category=pl.col("sku").str.extract(r"-(\w+)")).write_parquet(products)
    shutil.rmtree(out, ignore_errors=True)
    run_wall, run_cpu, _ = timed("run", sales, "--out", out, "--products", products)
    store, ledger = RunStore(str(out)), Ledger(out)
    costs = []
    for weeks in (2, WEEKS):
        make_up(store, ledger, weeks)
        costs.append(cpu_of_recording(store, ledger) / run_cpu)
    wall, cpu, peak = timed("scorecard", out, "--by", "category")
    size = sum(path.stat().st_size for path in (out / "ledger").rglob("*.parquet"))
    print(f"A run: {run_wall:.0f} s, {run_cpu:.0f} s of CPU.")
    print(
        "Recording over that CPU: {:.3f} after two weeks, and {:.3f} after a year.".format(*costs)
    )
    print(f"A year's scorecard over the run: {wall / run_wall:.3f}, in CPU {cpu / run_cpu:.3f}.")
    print(f"Its peak: {peak:.2f} GiB. The year's ledger: {size / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
