"""Check the baseline against a second run with no promotions, and uplifts against known ones.

    python benchmarks/promotions.py DATA [CASE ...]

On each real case, the last origin is run with the realised plan, and again with a plan that has no
promotion: `promo` is 0, the price is the last one outside a promotion, and any other driver has its
median wherever `promo` was on. The simulated chain's true uplift follows from how it is made.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import product
from splits import KEY, SERIES, load_cases, splits

from cpfr_batch.synthetic import simulate

HERE = Path(__file__).parent


def regular_plan(split, drivers):
    outside = split.history.filter(pl.col("promo").fill_null(0) == 0).sort("date")
    usual = [pl.col(n).drop_nulls().last() if n == "price" else pl.median(n) for n in drivers]
    rows = split.plan.join(outside.group_by(SERIES).agg(usual), SERIES, "left", suffix=" usual")
    is_promoted = pl.col("promo") > 0
    return rows.select(
        *KEY,
        *(
            pl.when(is_promoted | (n == "price")).then(f"{n} usual").otherwise(n).alias(n)
            for n in drivers
        ),
    )


def run(sales, horizon, plan, table):
    with tempfile.TemporaryDirectory() as work:
        return product.run(Path(work), sales, "--horizon", horizon, plan=plan).table(table)


def baseline_gaps(case):
    split = next(splits(case))
    parts = run(split.history, case.horizon, split.plan, "components")
    second = run(split.history, case.horizon, regular_plan(split, case.drivers), "consensus")
    sums = parts.join(second, KEY).group_by("sku").agg(pl.sum("baseline", "promotion", "forecast"))
    gap = (pl.col("baseline") / pl.col("forecast") - 1).abs()
    return sums.select(
        case=pl.lit(case.name),
        skus=pl.len(),
        promotion_share=pl.sum("promotion") / pl.sum("baseline"),
        median_gap=gap.median(),
        largest_gap=gap.max(),
    )


def uplift_error(seed):
    chain = simulate(seed=seed)
    found = run(chain.sales(), 8, chain.plan(), "promotions").filter(status="past")
    lift = np.exp(0.2 * chain.promo) * (chain.price / chain.price.max(axis=1, keepdims=True)) ** -2
    rows = chain.table(
        slice(chain.sales()["date"].n_unique()),
        uplift=chain.expected * (1 - 1 / lift),
        in_stock=chain.in_stock,
    )
    true = rows.filter("in_stock")["uplift"].sum()
    return {"seed": seed, "promotions": found.height, "over_true": found["uplift"].sum() / true}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", default=["orange_juice", "pasta"])
    arguments = parser.parse_args()
    cases = load_cases(HERE / "cases.toml", arguments.data, arguments.names)
    product.show("The baseline against a second run, by SKU", pl.concat(map(baseline_gaps, cases)))
    product.show("Simulated past uplift, in sum", pl.DataFrame([uplift_error(n) for n in range(3)]))


if __name__ == "__main__":
    main()
