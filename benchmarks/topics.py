"""Whether five planted events head the topics, among two honest partners with no record.

    python benchmarks/topics.py DATA CASE ...

Both partners are simulated, as the sales that followed with 20% noise. One triples the third
period of the five largest SKUs in all stores.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import product
from splits import load_cases, splits


def measure(case, work):
    split, random = next(splits(case)), np.random.default_rng(0)
    sold, flags = split.actuals, ["--horizon", case.horizon]
    five = sold.group_by("sku").agg(pl.sum("units")).top_k(5, by="units")["sku"]
    date = sold["date"].unique().sort()[2]
    planted = pl.col("sku").is_in(five.implode()) & (pl.col("date") == date)
    for name, factor in [("honest", 1), ("tripling", 1 + 2 * planted)]:
        noise = pl.Series(random.lognormal(0, 0.2, sold.height))
        sold.with_columns(pl.col("units") * noise * factor).write_parquet(work / name)
        flags += ["--partner", f"{name}={work / name}"]
    run = product.run(work, split.history, *flags, **({"plan": split.plan} if case.drivers else {}))
    topics = run.table("topics").filter(status="open").with_row_index("place", 1)
    found = topics.filter(
        pl.col("sku").is_in(five.cast(pl.String).implode()),
        pl.col("first") <= date,
        pl.col("last") >= date,
        kind="partner_gap",
    )
    return {
        "case": case.name,
        "exceptions": run.table("exceptions").height,
        "topics": topics.height,
        "high": topics.filter(priority="high").height,
        "places of the five": str(sorted(found.group_by("sku").agg(pl.min("place"))["place"])),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="+")
    arguments, rows = parser.parse_args(), []
    for case in load_cases(Path(__file__).parent / "cases.toml", arguments.data, arguments.names):
        with tempfile.TemporaryDirectory() as work:
            rows.append(measure(case, Path(work)))
    product.show("Open topics", pl.DataFrame(rows))


if __name__ == "__main__":
    main()
