"""What a real partner does to the consensus: Intel's own forecasts of its orders, a week ahead.

    python benchmarks/real_partner.py DATA [--origins N] [--preset fast]

DATA holds intel_orders.parquet and intel_orders.partners.parquet (Manary and Willems, 2022). The
source does not say when a forecast was made. Each is taken as issued on the first morning of its
week, which is when the run for that week happens. A run is given no later issue.

The partner has a row only where an order followed, so all three forecasts are scored on those rows
alone. That works against the models, which must also allow for weeks with no order.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import polars as pl
import product
from splits import KEY, load_cases, splits

FORECASTS = ["partner", "models", "consensus"]


def forecasts(split, issues, preset):
    """Return the week's actual `units` and the three FORECASTS, where the partner has a row."""
    visible = issues.filter(pl.col("issued") <= split.plan["date"].min())
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        visible.write_parquet(path := work / "company.parquet")
        flags = "--horizon", 1, "--preset", preset, "--partner", f"company={path}"
        ours = product.run(work, split.history, *flags).table("consensus")
    ours = ours.select(*KEY, models="statistical", consensus="forecast")
    rows = split.actuals.join(visible.select(*KEY, partner="units"), KEY, validate="1:1")
    rows = rows.join(ours, KEY, "left")
    if rows["consensus"].has_nulls():
        raise ValueError("some of the partner's rows have no consensus")
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--origins", type=int, default=8)
    parser.add_argument("--preset", choices=["best", "fast"], default="best")
    arguments = parser.parse_args()
    [case] = load_cases(Path(__file__).with_name("cases.toml"), arguments.data, ["intel_orders"])
    case = replace(case, horizon=1, origins=arguments.origins)
    issues = pl.read_parquet(case.path.with_suffix(".partners.parquet"))
    issues = issues.select(*KEY, "units", "issued")
    rows = pl.concat(forecasts(split, issues, arguments.preset) for split in splits(case))
    wape = (pl.col(FORECASTS) - pl.col("units")).abs().sum() / pl.sum("units")
    product.show("WAPE by week", rows.group_by("date").agg(wape, rows=pl.len()).sort("date"))
    product.show("WAPE over all weeks", rows.select(wape, rows=pl.len()))


if __name__ == "__main__":
    main()
