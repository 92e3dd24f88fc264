"""The correlation over time, on past sums whose true correlation is known."""

import numpy as np
import pytest

from cpfr_batch.forecasting.uncertainty.correlation import Correlation, calibrated_on_sums
from cpfr_batch.forecasting.uncertainty.demand import with_deviation
from cpfr_batch.forecasting.uncertainty.shapes import shapes

COUNT = 1600


def calibrated(shared, promoted):
    """From no correlation, on forecasts of 100 ± 10 whose errors have those shares in common."""
    random, ones = np.random.default_rng(0), np.ones((COUNT, 4))
    common, own = random.normal(size=(COUNT, 1)), random.normal(size=(COUNT, 4))
    actuals = 100 + 10 * (np.sqrt(shared) * common + np.sqrt(1 - shared) * own)
    past = with_deviation(100 * ones, ones, 10 * ones, np.zeros(COUNT, bool), shapes())
    return calibrated_on_sums(Correlation(0, 0), past, actuals, promoted * ones > 0, "week").far


@pytest.mark.parametrize("shared", [0.0, 0.35])
def test_past_sums_move_the_correlation_to_where_it_was(shared):
    assert calibrated(shared, False) == pytest.approx(shared, abs=0.11)


def test_a_few_promoted_sums_count_as_much_as_all_the_others():
    promoted = np.arange(COUNT)[:, None] < 100
    assert calibrated(0.9 * promoted, promoted) > calibrated(0.9 * promoted, False)
