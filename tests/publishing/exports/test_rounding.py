import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cpfr_batch.core.arrays import group_sum
from cpfr_batch.publishing.exports import rounding
from cpfr_batch.publishing.exports.rounding import whole_units

CELLS = st.floats(0, 1e6) | st.sampled_from([0, 0.3, 0.5, 1 - 1e-12, np.nan])


def assert_sums_survive(units, sku):
    whole = whole_units(units, sku)
    assert (np.isnan(whole) == np.isnan(units)).all()
    assert ((whole == np.floor(units)) | (whole == np.ceil(units)) | np.isnan(units)).all()
    error = np.nan_to_num(whole - units)
    assert abs(error.cumsum(axis=1)).max() < 1
    assert abs(group_sum(error, sku)).max() < 1
    assert abs(group_sum(error, sku).sum(axis=1)).max() < 1
    assert abs(error.sum()) < 0.5001


@given(arrays(float, st.tuples(st.integers(1, 9), st.integers(1, 6)), elements=CELLS), st.data())
def test_series_sku_periods_and_the_total_each_move_by_under_a_unit(units, data):
    assert_sums_survive(units, np.arange(len(units)) // data.draw(st.integers(1, 9)))


def test_sums_survive_across_blocks(monkeypatch):
    monkeypatch.setattr(rounding, "BLOCK", 100)
    assert_sums_survive(np.random.default_rng(0).gamma(0.5, size=(200, 8)), np.arange(200) // 7)


def test_a_slow_mover_keeps_its_sales_in_every_store_and_week():
    whole = whole_units(np.full((10, 10), 0.3), np.zeros(10, int))
    assert whole.sum(axis=0).tolist() == whole.sum(axis=1).tolist() == [3] * 10


def test_no_store_or_period_is_favoured():
    whole = whole_units(np.full((4000, 2), 0.1), np.arange(4000) // 4)
    assert whole.reshape(1000, 8).mean(axis=0) == pytest.approx(0.1, abs=0.03)


def test_the_same_numbers_round_the_same_way():
    units, sku = np.random.default_rng(0).random((20, 4)), np.arange(20) // 5
    assert (whole_units(units, sku) == whole_units(units, sku)).all()
