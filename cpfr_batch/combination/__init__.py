"""Covariance, weights, the power mean and quantiles. Arrays in, arrays out."""
