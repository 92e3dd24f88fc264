"""Which nights of real sales the gates would hold back.

    python benchmarks/gates.py DATA [CASE ...]

Each case's last 26 periods, or half of a shorter one, are run in turn with the `fast` preset. A run
that is held back is then published anyway, as its operator would do.
"""

import argparse
import tempfile
from pathlib import Path

import polars as pl
from splits import KEY, load_cases

from cpfr_batch.core.errors import HeldBackError
from cpfr_batch.core.settings import load_settings
from cpfr_batch.core.workers.process import tune_process
from cpfr_batch.jobs.run import run
from cpfr_batch.jobs.runner import Runner
from cpfr_batch.reading.rows.timing import settle_dates
from cpfr_batch.stages.opened import opening

PERIODS = 26


def replay(case, work):
    sales = pl.read_parquet(case.path)
    columns = [name for name in (*KEY, "units", "in_stock", *case.drivers) if name in sales]
    sales.select(columns).write_parquet(work / "sales.parquet")
    given = {
        "sales": work / "sales.parquet",
        "out": work / "out",
        "plan": {"realised": bool(case.drivers)},
    }
    given |= {"preset": "fast", "report": False, "horizon": min(case.horizon, 8)}
    with opening(load_settings(**given), None) as opened:
        timeline = settle_dates(opened.inputs.sales, load_settings(**given))[0].timeline
    count = min(PERIODS, (timeline.origin + 1) // 2)
    for period in range(timeline.origin + 1 - count, timeline.origin + 1):
        as_of = timeline.calendar.last_day(period)
        try:
            run(load_settings(**given, as_of=as_of), Runner(1))
        except HeldBackError as error:
            print(f"{case.name} {as_of}: {str(error).split(' Nothing was')[0]}", flush=True)
            run(
                load_settings(**given, as_of=as_of, gates={"accept": error.gates, "force": True}),
                Runner(1),
            )
    print(f"{case.name}: {count} runs", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    tune_process()
    for case in load_cases(Path(__file__).with_name("cases.toml"), arguments.data, arguments.names):
        with tempfile.TemporaryDirectory() as work:
            replay(case, Path(work))


if __name__ == "__main__":
    main()
