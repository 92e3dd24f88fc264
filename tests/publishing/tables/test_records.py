"""What a real run publishes, against the records that describe it."""

import json
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cpfr_batch import InputError
from cpfr_batch.cli.main import main
from cpfr_batch.publishing.tables.building import BY_SERIES, SUMMARIES
from cpfr_batch.publishing.tables.table import QUANTILES
from cpfr_batch.store.manifest import FORMAT_VERSION, Manifest
from cpfr_batch.store.runs import RunStore
from tests.support import Published, noisy, saved, sunday, table, week

# One worker takes them all, so that their runs are made once.
pytestmark = pytest.mark.xdist_group("records")
# Only a backtest has scores.
RECORDS = {name: record for name, record in (BY_SERIES | SUMMARIES).items() if "scores" not in name}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Two nights in several batches, with the inputs that give every table some rows."""
    folder, sales = tmp_path_factory.mktemp("records"), table(noisy(3, 20, stores=2)).reverse()
    sales = sales.with_columns(units=pl.when(pl.col("date") == week(3)).then(-1).otherwise("units"))
    sales = sales.with_columns(promo=pl.col("date") == week(9))
    series = sales.select("sku", "store").unique(maintain_order=True)
    inputs = {
        "inventory": series.filter(store="1").with_columns(
            on_hand=50, lead_time=1, shelf_life_days=20
        ),
        "overrides": table({"A2": [90, 80], "A0": [70, 60]}, 20, issued=week(18)).with_columns(
            until=pl.when(pl.col("date") == week(21)).then(week(23))
        ),
        "products": pl.DataFrame({"sku": ["A3"], "like": ["A1"]}),
        "prices": series.with_columns(price=10, wholesale=7, cost=3),
    }
    flags = [f"--{name}={saved(rows, folder / f'{name}.parquet')}" for name, rows in inputs.items()]
    for name, level in [("retailer", 100), ("maker", 160)]:
        rows = table(noisy(3, 4, level, stores=2), 18, issued=week(18)).reverse()
        flags.append(f"--partner={name}={saved(rows, folder / f'{name}.parquet')}")
    flags += [
        f"--config={folder}/cpfr.toml",
        "--preset=fast",
        "--horizon=2",
        "--batch-size=2",
        "--workers=1",
        f"--out={folder}/out",
    ]
    (folder / "cpfr.toml").write_text("corrections.frozen_horizon = 1")
    path = str(saved(sales, folder / "sales.parquet"))
    for night in (19, 20):
        assert main(["run", path, *flags, f"--as-of={sunday(night)}"]) == 0
    return folder / "out"


def published(out, name):
    if name == "partners":
        return pl.read_parquet(out / "partners" / f"{sunday(20)}.parquet")
    return Published(out)[name]


@pytest.mark.parametrize("name", RECORDS)
def test_a_table_has_exactly_its_records_columns(out, name):
    expected = [("as_of", pl.Date)] if name in SUMMARIES else []
    for column, kind in RECORDS[name].columns.items():
        expected += [
            (c, kind) for c in (["p10", "p50", "p90"] if column == QUANTILES else [column])
        ]
    assert list(published(out, name).schema.items()) == expected


@pytest.mark.parametrize("name", RECORDS)
def test_a_table_is_sorted_by_its_records_key(out, name):
    keys = published(out, name).select(RECORDS[name].key)
    assert keys.height > 1
    assert_frame_equal(keys, keys.sort(keys.columns))


def test_every_table_that_batches_build_has_a_record(out):
    names = {file.stem for file in Published(out).folder.glob("*.parquet")}
    assert names - set(RECORDS) == {"rejected", "levels", "listings", "topics"}


def test_the_manifest_reads_back_as_it_was_written(out):
    written = Published(out).manifest
    assert Manifest.model_validate(written).as_json() == written


def test_a_run_in_a_later_format_is_refused(out, tmp_path):
    later = shutil.copytree(out, tmp_path / "out")
    run = Published(later)
    manifest = run.manifest | {"format_version": FORMAT_VERSION + 1}
    (run.folder / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="from a later cpfr-batch"):
        RunStore(str(later)).manifest(sunday(20))
