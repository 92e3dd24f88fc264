import gc
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

from cpfr_batch.jobs import run
from cpfr_batch.models import History
from cpfr_batch.stages import partition
from cpfr_batch.synthetic import simulate
from tests.support import FAST, SALES, Published, tables

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("saved_sales")]


@pytest.mark.parametrize("sample", [1000, 30], ids=["all in the sample", "most outside it"])
def test_results_depend_on_neither_batches_nor_row_order(monkeypatch, sample):
    monkeypatch.setattr(partition, "SAMPLE_SERIES", sample)
    monkeypatch.setattr(partition, "SAMPLE_SKUS", 1)
    chain = simulate(stores=3)
    assert chain.series.height == 90
    options = {"plan": chain.plan(), "inventory": chain.inventory(), "preset": "best"}
    options["partners"] = {"retailer": chain.partner(1.1, 0.1, 0)}
    whole = tables(chain.sales(), batch_size=1000, **options)
    split = tables(chain.sales().sample(fraction=1, shuffle=True, seed=0), batch_size=40, **options)
    for name in whole:
        assert_frame_equal(split[name], whole[name], rel_tol=1e-7, abs_tol=1e-7)


def test_a_rerun_reuses_finished_batches_and_clears_what_is_left(cpfr, monkeypatch):
    real = run.run_on_batch
    with monkeypatch.context() as patch:
        patch.setattr(
            run, "run_on_batch", lambda name, path, i: real(name, path, i) if i < 2 else 1 / 0
        )
        cpfr("run", *FAST, "--batch-size", 20, "--workers", 1, code=1)
    Path("cpfr-out/.work/older").mkdir()
    cpfr("run", *FAST, "--batch-size", 20, "--workers", 1)
    assert Published().manifest["counts"]["reused_batches"] == 2
    assert not list(Path("cpfr-out/.work").iterdir())


def test_a_batchs_arrays_are_freed_without_the_collector():
    gc.collect()
    gc.disable()
    try:
        tables(SALES, preset="best", batch_size=20)
        assert not [kept for kept in gc.get_objects() if type(kept) is History]
    finally:
        gc.enable()
