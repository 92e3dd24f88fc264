"""How many of each level's actual sums fall inside its 80% band, by `cpfr backtest`.

    python benchmarks/levels.py DATA [CASE ...]

A case's groups come from CASE.products.parquet and CASE.stores.parquet. Where those give no
category or region, codes are dealt into made-up ones.
"""

import argparse
import subprocess
import tempfile
import zlib
from pathlib import Path

import polars as pl
import product
from splits import load_cases

LEVELS = ["category", "region", "category,region"]
# A short history leaves room for fewer.
ORIGINS = 6


def listing(case, name, key, attribute, groups):
    path = case.path.with_suffix(f".{name}.parquet")
    rows = pl.read_parquet(path if path.exists() else case.path)
    for column in (attribute, "type"):
        if column in rows.columns:
            return rows.select(key, pl.col(column).alias(attribute))
    codes = rows[key].unique().cast(pl.String)
    made_up = [f"made-up {zlib.crc32(code.encode()) % groups}" for code in codes]
    return pl.DataFrame({key: codes, attribute: made_up})


def coverage(case, work):
    listing(case, "products", "sku", "category", 6).write_parquet(work / "products")
    listing(case, "stores", "store", "region", 4).write_parquet(work / "stores")
    periods = pl.read_parquet(case.path)["date"].n_unique()
    origins = max(min(ORIGINS, periods // 2 // case.horizon), 1)
    flags = [f"--{name}={work / name}" for name in ("products", "stores", "out")]
    flags += [f"--horizon={case.horizon}", f"--origins={origins}"]
    flags += [f"--level={level}" for level in LEVELS]
    subprocess.run(
        [*product.command(), "backtest", case.path, *flags], check=True, capture_output=True
    )
    scores = pl.read_parquet(work / "out/backtest/level_scores.parquet")
    overall = scores.filter(pl.col("horizon").is_null())
    return {"case": case.name, "origins": origins, **dict(overall["level", "coverage"].rows())}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*")
    arguments, rows = parser.parse_args(), []
    for case in load_cases(Path(__file__).parent / "cases.toml", arguments.data, arguments.names):
        with tempfile.TemporaryDirectory() as work:
            rows.append(coverage(case, Path(work)))
    product.show("Inside the 80% band", pl.DataFrame(rows))


if __name__ == "__main__":
    main()
