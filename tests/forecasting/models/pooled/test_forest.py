import lightgbm
import numpy as np
import pytest

from cpfr_batch.forecasting.models.pooled.forest import forest_of


@pytest.mark.parametrize(
    ("leaves", "least_in_leaf", "grown"),
    [(2, 5, 2), (31, 5, 31), (32, 5, 32), (33, 5, 33), (200, 5, 200), (31, 5000, 1)],
)
def test_a_forest_gives_lightgbms_own_predictions(leaves, least_in_leaf, grown):
    random = np.random.default_rng(leaves)
    features = random.normal(size=(9000, 6)).astype(np.float32)
    features[:, 1] = features[:, 1].round()
    target = random.poisson(np.exp(features[:, 0] * features[:, 1] / 4))
    settings = {"num_leaves": leaves, "min_data_in_leaf": least_in_leaf, "verbosity": -1}
    booster = lightgbm.train(settings | {"num_threads": 1}, lightgbm.Dataset(features, target), 20)
    trees = booster.dump_model()["tree_info"]
    assert trees[0]["num_leaves"] == grown
    forest = forest_of([tree["tree_structure"] for tree in trees])

    # Values on a threshold, and far beyond any that it was trained on.
    rows = np.r_[features, 1e30 * features[:50]].astype(float)
    for column, cuts in forest.cuts.items():
        # LightGBM cuts at 1e-35 to either side of zero, and reads such values as zero.
        rows[:500, column] = random.choice(np.where(abs(cuts) < 1e-30, 0, cuts), 500)
    np.testing.assert_allclose(forest(rows), booster.predict(rows, num_threads=1), atol=1e-12)
