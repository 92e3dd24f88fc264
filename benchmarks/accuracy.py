"""Accuracy and CPU time of `cpfr run` beside its peers, on a folder of sales files.

    python benchmarks/accuracy.py DATA [CASE ...] [--preset fast]
        [--peer mlforecast] [--peer-python PYTHON]

DATA holds CASE.parquet for each case in cases.toml. Peers named with --peer are run now. The
others' scores come from peer_scores.csv, which holds no times. Both presets are run, unless
--preset names one. Each score is divided by the best peer's on that case. A peer that forecasts
over 40% too little is left out of that comparison for RMSSE.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl
import product
from splits import KEY, SERIES, load_cases, score, splits

HERE = Path(__file__).parent
RANKED = ["rmsse", "total", "wql"]
PRESETS = ["best", "fast"]
# Judged. On slow movers RMSSE rewards a forecast near zero, from which nobody could order.
MAX_SHORTFALL = 0.4


def alarms(run, split):
    """The shares of series that a person is told of, and of sales rows that were cleaned."""
    exceptions, series = run.table("exceptions"), split.history.n_unique(SERIES)
    return {
        "urgent": exceptions.filter(priority="high").n_unique(SERIES) / series,
        "unusual": exceptions.filter(kind="unusual_input").n_unique(SERIES) / series,
        "cleaned": (run.table("cleaned")["reason"] != "shut").sum() / split.history.height,
    }


def on_promotion(run, split):
    """The WAPE of the periods in which a series is promoted, on the cases that have any."""
    if "promo" not in split.plan.columns:
        return {}
    rows = split.actuals.join(split.plan.filter(pl.col("promo") > 0), KEY, "semi")
    rows = rows.join(run.table("consensus"), KEY)
    return {"promoted_wape": (rows["forecast"] - rows["units"]).abs().sum() / rows["units"].sum()}


def measure(case, presets):
    rows = []
    for split in splits(case):
        plan = {"plan": split.plan} if case.drivers else {}
        for preset in presets:
            with tempfile.TemporaryDirectory() as work:
                flags = "--horizon", case.horizon, "--preset", preset
                run = product.run(Path(work), split.history, *flags, **plan)
                scores = score(run.table("consensus"), split, case.step)
                average = run.table("members").group_by(KEY).agg(pl.mean("forecast"))
                shares = alarms(run, split) | on_promotion(run, split)
            rows.append({"method": preset, **scores, **shares, "cpu_s": run.cpu_s})
            if preset == "best":
                rows.append({"method": "average of members", **score(average, split, case.step)})
    means = pl.DataFrame(rows).group_by("method", maintain_order=True).mean()
    return means.select(pl.lit(case.name).alias("case"), pl.all())


def run_peer(peer, case, arguments):
    with tempfile.TemporaryDirectory() as work:
        table = Path(work) / "scores.csv"
        script = [arguments.peer_python, HERE / "peers.py", peer, arguments.data, table, case.name]
        subprocess.run([*script, "--cases", arguments.cases], check=True)
        return pl.read_csv(table).cast({"wql": pl.Float64, "over_p90": pl.Float64})


def over_best_peer(ours, peers):
    """Return each preset's scores divided by the lowest of any peer on the same case."""
    counted = peers.with_columns(rmsse=pl.when(pl.col("bias") >= -MAX_SHORTFALL).then("rmsse"))
    best = counted.group_by("case").agg(pl.min(*RANKED))
    both = ours.filter(pl.col("method").is_in(PRESETS)).join(best, on="case", maintain_order="left")
    return both.select("case", "method", *(pl.col(m) / pl.col(f"{m}_right") for m in RANKED))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--cases", type=Path, default=HERE / "cases.toml")
    parser.add_argument("--preset", action="append", choices=PRESETS)
    parser.add_argument("--peer", action="append", default=[])
    parser.add_argument("--peer-python", default=sys.executable)
    arguments = parser.parse_args()
    cases = load_cases(arguments.cases, arguments.data, arguments.names)
    ours, peers = [], []
    for case in cases:
        ours.append(measure(case, arguments.preset or PRESETS))
        peers += [run_peer(peer, case, arguments) for peer in arguments.peer]
    stored = pl.read_csv(HERE / "peer_scores.csv").filter(
        pl.col("case").is_in([c.name for c in cases])
    )
    ours = pl.concat(ours)
    peers = pl.concat([*peers, stored], how="diagonal").unique(["case", "method"], keep="first")
    ratios = over_best_peer(ours, peers)
    everyone = pl.concat([ours, peers], how="diagonal")
    product.show("Scores", everyone.sort("case", "rmsse"))
    product.show("Over the best peer", ratios.sort("method", "case"))
    product.show("Geometric mean", ratios.group_by("method").agg(pl.col(RANKED).log().mean().exp()))
    product.show(
        "CPU seconds", everyone.drop_nulls("cpu_s").group_by("method").agg(pl.sum("cpu_s"))
    )


if __name__ == "__main__":
    main()
