"""Reading simulated 852s as the sales, beside pyx12's reader going through the same files.

    python -m benchmarks.documents FOLDER [sdq] [za]

Each file is a week of 100,000 quantities. Each measurement is a process of its own, and leaves out
its imports. Ours ends with the table's typed rows summed, and pyx12 only splits the segments.
The two take turns, and the medians are shown.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from pyx12.x12file import X12Reader

from cpfr_batch.core.settings import load_settings
from cpfr_batch.core.workers.process import tune_process
from cpfr_batch.reading.inputs import open_inputs
from tests.reading.documents.sending import x852

ITEMS, STORES, TURNS = 1000, 100, 5


def by_sdq(units):
    for item, row in enumerate(units):
        pairs = [f"S{store}*{amount}" for store, amount in enumerate(row)]
        yield from (f"LIN**IN*P{item}", "ZA*QS")
        yield from ("SDQ*EA*92*" + "*".join(pairs[n : n + 10]) for n in range(0, STORES, 10))


def by_za(units):
    for store, row in enumerate(units.T):
        yield f"N1*RL**92*S{store}"
        for item, amount in enumerate(row):
            yield from (f"LIN**IN*P{item}", f"ZA*QS*{amount}*EA")


def ours(folder):
    with tempfile.TemporaryDirectory() as scratch:
        sales = open_inputs(load_settings(sales=folder), Path(scratch)).sales
        return sales.collect(sales.scan().select(pl.sum("units"))).item()


def pyx12(folder):
    return sum(1 for path in sorted(folder.iterdir()) for _ in X12Reader(str(path)))


def timed(read, folder):
    tune_process()
    wall, cpu = time.perf_counter(), time.process_time()
    result = read(folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return result, time.perf_counter() - wall, time.process_time() - cpu, peak


def measure(read, folder):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(timed, (read, folder))


def main():
    print("shape  quantities reader  seconds      CPU      GiB")
    for shape in map({"sdq": by_sdq, "za": by_za}.get, sys.argv[2:] or ["sdq", "za"]):
        folder, total = Path(sys.argv[1], shape.__name__), 0
        folder.mkdir(parents=True)
        for week in range(100):
            units = np.random.default_rng(week).poisson(8, (ITEMS, STORES))
            total += units.sum()
            (folder / f"{week:03}.edi").write_text(x852(week, *shape(units)))
            readers = {9: [ours, pyx12], 99: [ours]}.get(week, [])
            turns = [[measure(read, folder) for read in readers] for _ in range(TURNS)]
            for read, (result, *figures) in zip(readers, np.median(turns, axis=0), strict=True):
                assert read is pyx12 or result == total
                label = f"{shape.__name__:6} {(week + 1) * units.size:10,} {read.__name__:6}"
                print(label, *(f"{figure:8.2f}" for figure in figures), flush=True)


if __name__ == "__main__":
    main()
