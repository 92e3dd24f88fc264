"""Measure the coefficients from which every run's error model starts.

    python benchmarks/error_priors.py DATA [CASE ...]

Each case is forecast from its last origins, and the three regressions are fitted to what then sold,
with every case counting equally. The result is in `forecasting/uncertainty/error_model.py`.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from splits import load_cases, splits

from cpfr_batch.core.settings import load_settings
from cpfr_batch.forecasting.uncertainty.distributions import predictors_of
from cpfr_batch.forecasting.uncertainty.error_model import (
    CHANCE,
    MIN_FITTED,
    SIZE,
    SPREAD,
    ErrorModel,
)
from cpfr_batch.forecasting.uncertainty.regression import LinearModel
from cpfr_batch.stages.job import JOB
from cpfr_batch.stages.learn import batch_forecast, learn
from cpfr_batch.stages.loading import load_batch
from cpfr_batch.stages.prepare import prepared_apart

ROWS_PER_ORIGIN = 4000
# What each case's rows weigh together. It is large beside the regressions' least prior.
CASE_WEIGHT = 5000


def sample_forecast(case, split):
    """The sample's forecast from one origin, and the actuals in the same shape."""
    with tempfile.TemporaryDirectory() as folder:
        tables = {"sales": split.history} | ({"plan": split.plan} if case.drivers else {})
        for name, rows in tables.items():
            rows.write_parquet(f"{folder}/{name}.parquet")
        paths = {name: f"{folder}/{name}.parquet" for name in tables}
        with prepared_apart(load_settings(None, horizon=case.horizon, **paths)) as work:
            learn(str(work.folder))
            job = work.load(JOB)
            batch = load_batch(work, job, job.sample).value
            forecast = batch_forecast(work, job.sample, batch)
    return forecast.statistical, forecast.noise, batch.grid.array(split.actuals, "units") * 1.0


def scored_rows(statistical, noise, actuals, weight):
    """Some of the last origin's forecasts: their predictors, `actual` and `weight`, by name."""
    known = predictors_of(statistical, None, noise, statistical.tonight)
    shape = known["forecast"].shape
    columns = {name: np.broadcast_to(values, shape)[:, -1] for name, values in known.items()}
    scored = np.flatnonzero(~np.isnan(actuals) & (columns["forecast"] > MIN_FITTED))
    chosen = np.random.default_rng(0).permutation(scored)[:ROWS_PER_ORIGIN]
    columns |= {"actual": actuals, "weight": np.full(actuals.shape, weight / len(chosen))}
    return {name: values.ravel()[chosen] for name, values in columns.items()}


def measured(parts):
    """The error model that fits those rows, starting from coefficients of zero."""
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    blank = ErrorModel(
        *(
            LinearModel(known.link, dict.fromkeys(known.coefficients, 0.0))
            for known in (SIZE, CHANCE, SPREAD)
        )
    )
    # A second fit starts from the first, as few Newton steps are taken in each.
    for _ in range(2):
        blank = blank.fitted(rows, rows["actual"], rows["weight"])
    return blank


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    parts = [
        scored_rows(*sample_forecast(case, split), CASE_WEIGHT / case.origins)
        for case in load_cases(
            Path(__file__).parent / "cases.toml", arguments.data, arguments.names
        )
        for split in splits(case)
    ]
    model = measured(parts)
    for name in ("size", "chance", "spread"):
        coefficients = getattr(model, name).coefficients
        print(name, {key: round(value, 2) for key, value in coefficients.items()})


if __name__ == "__main__":
    main()
