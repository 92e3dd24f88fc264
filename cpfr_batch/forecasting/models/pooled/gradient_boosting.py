"""Forecast by one LightGBM model for all series."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from cpfr_batch.core.arrays import Floats
from cpfr_batch.forecasting.models.base import UnavailableError
from cpfr_batch.forecasting.models.pooled.base import Examples, PooledModel, Predictor

if TYPE_CHECKING:
    from lightgbm import Booster

# Measured: the learning rate times the number of trees. It was tuned with `trees` and `leaves`.
TOTAL_LEARNING_RATE = 10
# Judgement: with few trees, larger steps would overshoot.
MAX_LEARNING_RATE = 0.3
# Judgement: sales are noisy, so leaves are large and shrunk, and each tree sees only some features.
MIN_LEAF_EXAMPLES = 100
LEAF_PENALTY = 20
FEATURE_SHARE = 0.6
# Judgement: coarse bins from a small sample are quicker, and noisy features need no finer ones.
MAX_BINS = 63
BINNING_EXAMPLES = 10_000

TreeCount = Annotated[int, Field(ge=1, le=5000)]


@dataclass(frozen=True)
class GradientBoosting(PooledModel):
    """Boosted trees that correct the plain forecast, trained under a Tweedie loss.

    Attributes:
        trees: The number of boosting rounds.
        leaves: The most leaves that a tree may have.
    """

    # Measured: 75 trees of 31 leaves gave a lower error on the benchmarks than 60 of 24.
    trees: TreeCount = 75
    leaves: Annotated[int, Field(ge=2, le=1024)] = 31

    # Measured: it learns from all series, and 14 gave a lower error than 8.
    prior_weight = 14.0

    def train(self, examples: Examples) -> Predictor:
        try:
            import lightgbm
        except (ImportError, OSError) as error:
            raise UnavailableError(
                f"LightGBM cannot be loaded ({error}). Install its OpenMP library: "
                "apt-get install libgomp1, or brew install libomp"
            ) from error
        trees = max(round(self.trees * examples.effort), 1)
        parameters = {
            "objective": "tweedie",
            "learning_rate": min(TOTAL_LEARNING_RATE / trees, MAX_LEARNING_RATE),
            # Random thresholds cannot single out one date, as the best ones can.
            "extra_trees": True,
            "num_leaves": self.leaves,
            "min_data_in_leaf": MIN_LEAF_EXAMPLES,
            "lambda_l2": LEAF_PENALTY,
            "feature_fraction": FEATURE_SHARE,
            "max_bin": MAX_BINS,
            "bin_construct_sample_cnt": BINNING_EXAMPLES,
            # Start from the plain forecast, so that it stands where the trees find nothing.
            "boost_from_average": False,
            "num_threads": 1,
            "deterministic": True,
            "force_col_wise": True,
            "verbosity": -1,
        }
        data = lightgbm.Dataset(examples.features, examples.target, weight=examples.weight)
        return partial(_predict, lightgbm.train(parameters, data, trees))


def _predict(booster: Booster, features: Floats) -> Floats:
    return np.asarray(booster.predict(features, num_threads=1))
