"""One LightGBM model for all series."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from cpfr_batch.arrays import Floats
from cpfr_batch.models.base import UnavailableError
from cpfr_batch.models.pooled.base import Examples, PooledModel, Predictor


@dataclass(frozen=True)
class GradientBoosting(PooledModel):
    """Trees that correct the plain forecast, under a Tweedie loss."""

    trees: Annotated[int, Field(ge=1, le=5000)] = 75
    leaves: Annotated[int, Field(ge=2, le=1024)] = 31

    prior_weight = 8.0

    def train(self, examples: Examples) -> Predictor:
        try:
            import lightgbm
        except (ImportError, OSError) as error:
            raise UnavailableError(
                f"LightGBM cannot be loaded ({error}). Install its OpenMP library: "
                "apt-get install libgomp1, or brew install libomp"
            ) from error
        parameters = {
            "objective": "tweedie",
            "learning_rate": min(10 / self.trees, 0.3),
            # Random thresholds cannot single out one date, as the best ones can.
            "extra_trees": True,
            "num_leaves": self.leaves,
            "min_data_in_leaf": 100,
            "lambda_l2": 20,
            "feature_fraction": 0.6,
            "max_bin": 63,
            "bin_construct_sample_cnt": 10_000,
            # From the plain forecast, so that it stands where the trees find nothing.
            "boost_from_average": False,
            "num_threads": 1,
            "deterministic": True,
            "force_col_wise": True,
            "verbosity": -1,
        }
        data = lightgbm.Dataset(examples.features, examples.target, weight=examples.weight)
        return _Trees(lightgbm.train(parameters, data, self.trees))


@dataclass(frozen=True)
class _Trees:
    booster: Any

    def __call__(self, features: Floats) -> Floats:
        return np.asarray(self.booster.predict(features, num_threads=1))
