"""Scores of forecasts, and comparisons between them."""
