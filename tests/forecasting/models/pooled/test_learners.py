import sys

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import cpfr_batch
from cpfr_batch.forecasting.models.pooled import neural_network
from cpfr_batch.forecasting.models.pooled.base import Examples
from cpfr_batch.forecasting.models.pooled.gradient_boosting import GradientBoosting
from tests.support import noisy, table


def test_without_lightgbms_library_the_run_goes_on_and_names_the_fix(monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    with pytest.warns(UserWarning, match="lightgbm is left out.*libgomp1"):
        result = cpfr_batch.forecast_tables(table(noisy()))
    assert {"neural_network", "lightgbm"} & set(result["members"]["member"]) == {"neural_network"}


def test_backpropagation_matches_finite_differences():
    random = np.random.default_rng(0)
    shapes = [(4, 3), (3,), (3, 3), (3,), (3, 1), (1,)]
    data = random.normal(size=(20, 4)), random.uniform(0, 3, 20), random.uniform(0.5, 2, 20)

    def layers(flat):
        pieces = np.split(flat, np.cumsum([np.prod(shape) for shape in shapes])[:-1])
        arrays = [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]
        return list(zip(arrays[::2], arrays[1::2], strict=True))

    flat = random.normal(0, 0.5, 31)
    ours = np.concatenate([part.ravel() for part in neural_network.gradients(layers(flat), *data)])
    numeric = approx_fprime(flat, lambda point: neural_network.loss(layers(point), *data))
    assert ours == pytest.approx(numeric, abs=1e-5)


def test_the_network_learns_a_curve_that_no_line_can():
    random = np.random.default_rng(0)
    features = random.normal(size=(20_000, 2)).astype(np.float32)
    truth = 0.5 + np.abs(features[:, 0] - features[:, 1])
    examples = Examples(features, random.poisson(truth).astype(float), np.ones(len(truth)))
    predictions = neural_network.NeuralNetwork(noise=0).train(examples)(features)
    assert np.abs(predictions - truth).mean() < 0.3 * truth.std()  # A line errs by 0.8.


def test_the_trees_find_the_expected_value_under_noise():
    random = np.random.default_rng(0)
    features = random.normal(size=(20_000, 3)).astype(np.float32)
    truth = 2.0 ** features[:, 0].clip(-2, 2)
    predict = GradientBoosting().train(Examples(features, random.poisson(truth), np.ones(20_000)))
    assert np.abs(predict(features) - truth).mean() < 0.25 * truth.std()
