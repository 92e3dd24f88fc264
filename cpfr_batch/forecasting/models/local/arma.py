"""Estimate ARMA models by regressions, which vectorise over series as likelihoods do not."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, filled, known_mean, lagged, ratio

# Paper: Kwiatkowski et al. (1992), Table 1. The 5% critical value for stationarity about a level.
KPSS_5_PERCENT = 0.463
# Judgement: the test takes 3√n / 13 lags, a short rule that leaves it power on short series.
KPSS_LAGS, KPSS_ROOT_PERIODS = 3, 13
# Judgement: the long autoregression is well beyond the orders tried, where the history allows.
MAX_LONG_AR_LAGS = 10
PERIODS_PER_LAG = 5
# Judgement: a model any nearer to a unit root counts as unstable.
MAX_PARTIAL_AUTOCORRELATION = 0.995
# Judgement: small diagonals that keep the regressions solvable for a constant series.
ARMA_RIDGE = 1e-3
LONG_AR_RIDGE = 1e-6
# Judgement: anything smaller is rounding, which must not choose an order.
AICC_TIE = 1e-6
ROUNDING = 1e-9


def kpss_statistic(values: Floats, lags: int) -> Floats:
    """Return the KPSS statistic for stationarity about a level, shape (series,).

        statistic = Σ S(t)² / (n² × long-run variance)

    S(t) is the running sum of the n centred values.

    Args:
        values: Shape (series, period). NaN marks a gap.
        lags: The autocovariances in the long-run variance, which have Bartlett weights.
    """
    known = ~np.isnan(values)
    centred = filled(values - known_mean(values, axis=1)[:, None])
    covariances = _lagged_products(centred, lags)
    bartlett = 1 - np.arange(1, lags + 1) / (lags + 1)
    long_run = covariances[0] + 2 * bartlett @ covariances[1:]
    partial_sums = (centred.cumsum(axis=1) ** 2 * known).sum(axis=1)
    return ratio(partial_sums, known.sum(axis=1) * long_run, 0.0)


def needs_differencing(values: Floats) -> Bools:
    """Return whether the KPSS test rejects stationarity at 5%, for each row of (series, period)."""
    lags = int(KPSS_LAGS * np.sqrt(values.shape[1]) / KPSS_ROOT_PERIODS)
    return kpss_statistic(values, lags) > KPSS_5_PERCENT


def fit_arma(values: Floats, orders: list[tuple[int, int]]) -> tuple[Floats, Floats]:
    """Return each series' Hannan-Rissanen estimate, for the order (p, q) with the least AICc.

    The series is regressed on its own lags, and on the lagged residuals of a long autoregression.

        AICc = n log(residual sum of squares) + 2 k n / (n - k - 1),   k = p + q + 1

    An estimate that is not stationary and invertible is skipped. If all are, the result is white
    noise.

    Args:
        values: Centred, stationary series, shape (series, period).
        orders: The candidates for (p, q).

    Returns:
        AR and MA coefficients, each of shape (series, lag), and zero past the chosen order.
    """
    most_ar, most_ma = (max(lags) for lags in zip(*orders, strict=True))
    count = (~np.isnan(values)).sum(axis=1)
    size = np.sqrt(filled(known_mean(values**2, axis=1)))
    # Rounding noise in a constant series is not a pattern.
    values = ratio(filled(values), np.where(size > ROUNDING, size, 0.0)[:, None], 0.0)
    shocks = _long_ar_residuals(values)
    columns = [lagged(values, lag, 0.0) for lag in range(most_ar + 1)]
    columns += [lagged(shocks, lag, 0.0) for lag in range(1, most_ma + 1)]
    stacked = np.stack(columns, axis=1)
    gram = stacked @ stacked.transpose(0, 2, 1)
    best = np.zeros((len(values), len(columns)))
    best_score = np.full(len(values), np.inf)
    for p, q in orders:
        used = np.r_[1 : p + 1, most_ar + 1 : most_ar + q + 1]
        fit = np.zeros_like(best)
        inner = gram[:, used[:, None], used] + ARMA_RIDGE * np.eye(p + q)
        fit[:, used] = np.linalg.solve(inner, gram[:, used, :1])[..., 0]
        residual = (gram[:, 0, 0] - (fit * gram[:, 0]).sum(axis=1)).clip(ROUNDING)
        penalty = ratio(2 * (p + q + 1) * count, count - p - q - 2, np.inf)
        score = count * np.log(residual) + penalty
        stable = _is_stable(fit[:, 1 : p + 1]) & _is_stable(-fit[:, most_ar + 1 :][:, :q])
        better = stable & (score < best_score - AICC_TIE)
        best[better], best_score[better] = fit[better], score[better]
    return best[:, 1 : most_ar + 1], best[:, most_ar + 1 :]


def _lagged_products(values: Floats, lags: int) -> Floats:
    """Return Σ y(t) y(t - k) for each k from 0 to `lags`, shape (lags + 1, series)."""
    periods = values.shape[1]
    return np.array(
        [
            np.einsum("sp,sp->s", values[:, lag:], values[:, : max(periods - lag, 0)])
            for lag in range(lags + 1)
        ]
    )


def _long_ar_residuals(values: Floats) -> Floats:
    """Return the residuals of a long Yule-Walker autoregression, as estimates of the shocks."""
    lags = int(np.clip(values.shape[1] // PERIODS_PER_LAG, 1, MAX_LONG_AR_LAGS))
    covariances = _lagged_products(values, lags).T
    toeplitz = covariances[:, np.abs(np.subtract.outer(np.arange(lags), np.arange(lags)))]
    fit = np.linalg.solve(toeplitz + LONG_AR_RIDGE * np.eye(lags), covariances[:, 1:, None])
    residuals = values.copy(order="K")
    for lag in range(1, lags + 1):
        residuals[:, lag:] -= fit[:, lag - 1] * values[:, :-lag]
    return residuals


def _is_stable(coefficients: Floats) -> Bools:
    """Return whether each row of AR coefficients, shape (series, lag), is stationary.

    It is if all its partial autocorrelations lie inside (-1, 1), by a margin. They come from
    running the Durbin-Levinson recursion backwards.
    """
    stable = np.ones(len(coefficients), dtype=bool)
    while coefficients.shape[1]:
        stable &= np.abs(coefficients[:, -1]) < MAX_PARTIAL_AUTOCORRELATION
        last, rest = np.where(stable, coefficients[:, -1], 0.0)[:, None], coefficients[:, :-1]
        coefficients = (rest + last * rest[:, ::-1]) / (1 - last**2)
    return stable
