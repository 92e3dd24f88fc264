import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.stats import invwishart

from cpfr_batch.forecasting.combination.consensus import Combiner, MemberForecasts, choose_power
from cpfr_batch.forecasting.combination.covariance import posterior_covariance, scatter
from cpfr_batch.forecasting.combination.weights import non_negative_weights


def record_with(noise, seed=0, series=200):
    random = np.random.default_rng(seed)
    actuals = random.uniform(80, 120, (series, 9, 6))
    forecasts = actuals[..., None] + random.normal(0, noise, (*actuals.shape, len(noise)))
    actuals[:, -1] = np.nan
    return MemberForecasts(forecasts, actuals, np.full(series, 100.0), np.full(series, 10.0))


def test_non_negative_weights_match_scipy():
    random = np.random.default_rng(0)
    errors = random.normal(size=(300, 12, 7)) + 2 * random.normal(size=(300, 12, 1))
    errors *= random.uniform(0.3, 3, (300, 1, 7))
    covariance = errors.transpose(0, 2, 1) @ errors
    allowed = random.random((300, 7)) < 0.8
    weights = non_negative_weights(covariance, allowed)
    for matrix, mask, ours in zip(covariance, allowed, weights, strict=True):
        lower = np.linalg.cholesky(matrix[np.ix_(mask, mask)])
        reference, _ = nnls(lower.T, np.linalg.solve(lower, np.ones(mask.sum())))
        assert ours[mask] == pytest.approx(reference / reference.sum(), abs=1e-8)
        assert not ours[~mask].any()


def targets(record):
    origins, horizon = record.actuals.shape[1:]
    return 100 * np.arange(origins)[:, None] + np.arange(horizon)


def test_the_covariance_is_the_inverse_wishart_posterior_mean():
    own = scatter(np.random.default_rng(0).normal(size=(1, 5, 5, 3)), np.ones(3))
    prior, strength, evidence = np.diag([1.0, 2.0, 3.0]), 40, 2 * 25**0.5
    posterior = invwishart(strength + 4 + evidence, strength * prior + evidence * own.shape[0])
    assert posterior_covariance(own, prior, strength)[0] == pytest.approx(posterior.mean())


def test_the_better_member_gets_more_weight_and_a_new_series_gets_the_prior():
    record = record_with([2, 4, 20])
    record.actuals[0] = np.nan
    weights = Combiner("bayesian", np.ones(3), 60).learn(record, targets(record)).weights(record)
    assert weights.sum(axis=1) == pytest.approx(1)
    assert weights[0, 0] > 2 * weights[0, 1] > 10 * weights[0, 2]
    assert weights[0] == pytest.approx(weights[1:].mean(axis=0), abs=0.02)


@pytest.mark.parametrize("power", [-1.0, 2.0])
def test_the_power_is_recovered(power):
    forecasts = np.random.default_rng(0).uniform(20, 200, (200, 9, 6, 2))
    actuals = np.mean((forecasts + 10) ** power, axis=-1) ** (1 / power) - 10
    record = MemberForecasts(forecasts, actuals, np.full(200, 100.0), np.full(200, 10.0))
    assert choose_power(record, np.full((200, 1, 1, 2), 0.5), prior=0.5) == power


def test_with_no_errors_the_weights_are_the_prior_ones():
    record = record_with([2, 4, 20])
    record.actuals[:] = np.nan
    weights = (
        Combiner("bayesian", np.array([1.0, 0.0, 3.0]), 60)
        .learn(record, targets(record))
        .weights(record)
    )
    assert weights[0] == pytest.approx([0.25, 0, 0.75])


def test_optimal_linear_weights_may_be_negative():
    record = record_with([5, 0.01])
    record.forecasts[..., 1] += 2 * np.nan_to_num(record.errors[..., 0])
    combiner = Combiner("optimal_linear", np.ones(2), 60).learn(record, targets(record))
    assert combiner.power == 1
    assert combiner.weights(record)[0] == pytest.approx([2, -1], abs=0.01)


def test_the_lognormal_correction_is_exp_of_half_the_log_variance():
    actuals = np.exp([[[0.2, -0.2], [np.nan, np.nan]]])
    record = MemberForecasts(np.ones((1, 2, 2, 1)), actuals, np.zeros(1), np.ones(1))
    combiner = Combiner("average", np.ones(1), 60, power=0, lognormal=True).learn(
        record, targets(record)
    )
    assert combiner.combine(record).forecasts[0, -1] == pytest.approx(np.exp(0.02))


def test_a_short_record_leaves_the_weights_nearer_the_prior_ones():
    record, combiner = record_with([2, 20]), Combiner("bayesian", np.ones(2), 60)
    long, short = (
        combiner.learn(record, periods).weights(record)[:, 1].mean()
        for periods in (targets(record), targets(record) % 2)
    )
    assert long < 0.1 < 0.25 < short < 0.5


@pytest.mark.parametrize(("sold", "power"), [(1.0, 1), (0.7, 0)])
def test_the_models_power_is_below_one_only_if_that_leaves_the_total_whole(sold, power):
    forecasts = np.random.default_rng(0).lognormal(3, 1, (200, 9, 6, 4))
    actuals = np.full(forecasts.shape[:3], sold * forecasts.mean())
    record = MemberForecasts(forecasts, actuals, np.full(200, 30.0), np.full(200, 10.0))
    assert Combiner("prior", np.ones(4), 60).learn(record, targets(record)).power == power
