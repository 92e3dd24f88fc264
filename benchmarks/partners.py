"""What simulated partners do to the consensus, on real sales.

python benchmarks/partners.py DATA [CASE ...]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import product
from splits import KEY, SERIES, demand, load_cases, score, splits

HERE = Path(__file__).parent
ISSUES = 20


def issues(case, split, count):
    """For each issue, series and period ahead: the `actual`, and the `average` of late."""
    history = demand(split.history, case.step).select(*KEY, "units")
    future = split.plan.select(KEY).join(split.actuals, on=KEY, how="left")
    rows = pl.concat([history, future]).sort(KEY)
    average = pl.col("units").rolling_mean(8, min_samples=1).forward_fill().fill_null(0)
    rows = rows.with_columns(average=average.over(SERIES))
    dates = rows["date"].unique().sort()
    tables = []
    for last in range(len(dates) - case.horizon - count, len(dates) - case.horizon):
        ahead = rows.filter(pl.col("date").is_between(dates[last + 1], dates[last + case.horizon]))
        known = rows.filter(date=dates[last]).select(*SERIES, "average")
        tables.append(
            ahead.drop("average").join(known, SERIES).with_columns(issued=dates[last + 1])
        )
    rows = pl.concat(tables).sort("issued", *KEY)
    return rows.with_columns(actual=pl.coalesce("units", "average")).drop("units")


def simulated_partners(case, split):
    record = issues(case, split, ISSUES + 1)
    noise = np.random.default_rng(0).lognormal(0, 0.3, record.height)
    threefold = record.select(*KEY, "issued", units=3 * pl.col("average"))
    return {
        "knows demand": record.select(*KEY, "issued", units=pl.col("actual") * noise),
        "threefold": threefold,
        "threefold, no record": threefold.filter(issued=record["issued"].max()).drop("issued"),
        "exact totals": record.group_by("sku", "date", "issued").agg(units=pl.sum("actual")),
    }


def measure(case, split):
    def run(**partners):
        with tempfile.TemporaryDirectory() as folder:
            flags = ["--horizon", case.horizon]
            for name, table in partners.items():
                table.write_parquet(f"{folder}/{name}.parquet")
                flags += ["--partner", f"{name}={folder}/{name}.parquet"]
            plan = {"plan": split.plan} if case.drivers else {}
            done = product.run(Path(folder), split.history, *flags, **plan)
            return done.cpu_s, *map(done.table, ("consensus", "members", "exceptions"))

    def rmsse(rows):
        return score(rows.select(*KEY, "forecast"), split, case.step)["rmsse"]

    alone_seconds, alone, _, _ = run()
    partners = simulated_partners(case, split)
    for name, table in partners.items():
        _, consensus, members, exceptions = run(partner=table)
        # Where the partner says nothing, it is scored on the models' forecast.
        own = pl.concat([members.filter(member="partner"), alone], how="diagonal").unique(
            KEY, keep="first"
        )
        yield {
            "case": case.name,
            "partner": name,
            "models": rmsse(alone),
            "own": rmsse(own),
            "consensus": rmsse(consensus),
            "over models": rmsse(consensus) / rmsse(alone),
            "above p90": score(consensus, split, case.step)["over_p90"],
            "series with gaps": exceptions.filter(kind="partner_gap").n_unique(SERIES)
            / alone.n_unique(SERIES),
        }
    seconds, *_ = run(first=partners["knows demand"], second=partners["threefold"])
    yield {"case": case.name, "partner": "two at once", "time over none": seconds / alone_seconds}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    cases = load_cases(HERE / "cases.toml", arguments.data, arguments.names)
    rows = [row for case in cases for row in measure(case, next(splits(case)))]
    product.show("RMSSE of the consensus, with simulated partners", pl.DataFrame(rows))


if __name__ == "__main__":
    main()
