from dataclasses import replace

import numpy as np
import pytest

from cpfr_batch.forecasting.models.pooled.features import Features
from tests.support import history_of


def described(history):
    features = Features(history)
    table, _ = features.describe(np.array([[0]]), history.origins[-1:, None], np.array([[1, 2]]))
    return dict(zip(features.names(), table[0].T, strict=True))


def test_each_name_belongs_to_its_column():
    features = described(history_of([5] * 17 + [0] * 3, horizon=2))
    assert len(features) == 18
    assert features["periods_since_sale"] == pytest.approx(np.log1p([3, 3]), abs=1e-4)
    assert features["steps_ahead"] == pytest.approx(np.log([1, 2]), abs=1e-4)


def test_seasons_and_drivers_add_features_and_a_drivers_name_displaces_none():
    promoted = (np.arange(122) % 4 == 0)[None] * 1.0
    features = described(history_of([5] * 120, horizon=2, drivers={"level": promoted}))
    assert len(features) == 33
    assert {"level", "season:sku_sharp", "growth_since_last_year"} <= features.keys()
    assert features["driver:level"][0] - features["driver:level"][1] == pytest.approx(1, abs=1e-3)


def test_the_trained_models_are_told_the_groups():
    history = replace(history_of([[5, 6] * 9, [7, 8] * 9]), groups={"brand": np.array([1, 0])})
    features = Features(history)
    values, _ = features.describe(np.array([[0], [1]]), np.array([[9]]), np.array([[1]]))
    assert values[:, 0, features.names().index("group:brand")].tolist() == [1, 0]
