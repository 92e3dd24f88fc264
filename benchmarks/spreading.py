"""What further workers do for a backfill and for Prepare. Run it alone on the machine.

    python benchmarks/spreading.py FOLDER [backfill] [prepare] [--weeks N] [--series N]

FOLDER keeps the simulated files. Prepare reads a year of weeks, a file for each, in processes of
one thread.
"""

import argparse
import datetime as dt
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
import product

from cpfr_batch.synthetic import FIRST_WEEK, WEEKS, simulate

PREPARE = """
import sys, time
from cpfr_batch.jobs.runner import Runner
from cpfr_batch.stages.prepare import prepare
from cpfr_batch.core.settings import load_settings
from cpfr_batch.core.workers.process import tune_process
tune_process()
with Runner(int(sys.argv[3])) as runner:
    start = time.perf_counter()
    prepare(load_settings(sales=sys.argv[1], out=sys.argv[2]), runner.spread())
    print(time.perf_counter() - start)
"""


def timed(*words):
    start = time.perf_counter()
    subprocess.run([*product.command(), *map(str, words)], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def backfill(folder, weeks):
    sales, last = folder / "chain.parquet", FIRST_WEEK + dt.timedelta(7 * WEEKS - 1)
    simulate(stores=130).sales().select("sku", "store", "date", "units").write_parquet(sales)
    dates = [last - dt.timedelta(weeks=back) for back in reversed(range(weeks))]
    for name in ("filled", "single"):
        shutil.rmtree(folder / name, ignore_errors=True)
    whole = timed("backfill", sales, "--out", folder / "filled", "--from", dates[0], "--to", last)
    single, same = [], True
    for date in dates[1], dates[weeks // 2], dates[-1]:
        # The same night again, on the runs before it.
        out = folder / "single"
        shutil.rmtree(out, ignore_errors=True)
        for earlier in dates[: dates.index(date)]:
            shutil.copytree(folder / f"filled/runs/{earlier}", out / f"runs/{earlier}")
        single.append(timed("run", sales, "--out", out, "--as-of", date))
        for file in (out / f"runs/{date}").glob("*.parquet"):
            theirs = folder / f"filled/runs/{date}" / file.name
            same &= pl.read_parquet(file).equals(pl.read_parquet(theirs))
    each, alone = whole / weeks, float(np.mean(single))
    print(f"backfill: {each:.1f} s a date, {alone:.1f} s a run, {each / alone:.2f}; same: {same}")


def prepare(folder, series):
    files, random = folder / f"weeks-{series}", np.random.default_rng(0)
    if not files.exists():
        files.mkdir()
        number = pl.int_range(series, eager=True)
        codes = pl.DataFrame({"sku": number // 100, "store": number % 100}).cast(pl.String)
        level = random.lognormal(1.5, 1, series)
        for week in range(52):
            rows = codes.with_columns(
                date=FIRST_WEEK + dt.timedelta(weeks=week), units=random.poisson(level)
            )
            rows.write_parquet(files / f"{week:02d}.parquet")
    seconds = []
    for workers in (1, 2):
        shutil.rmtree(folder / "out", ignore_errors=True)
        command = [sys.executable, "-c", PREPARE, files, folder / "out", str(workers)]
        threads = dict.fromkeys(
            ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"
        )
        seconds.append(float(subprocess.check_output(command, env=os.environ | threads)))
    one, two = seconds
    print(f"prepare: {one:.1f} s, and {two:.1f} s with two workers: {one / two:.2f} times as fast")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="+", choices=["backfill", "prepare"])
    parser.add_argument("--weeks", type=int, default=26)
    parser.add_argument("--series", type=int, default=1_000_000)
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    if "backfill" in arguments.parts:
        backfill(arguments.folder, arguments.weeks)
    if "prepare" in arguments.parts:
        prepare(arguments.folder, arguments.series)


if __name__ == "__main__":
    main()
