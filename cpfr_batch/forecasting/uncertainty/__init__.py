"""Estimate the distribution of demand about a forecast."""
