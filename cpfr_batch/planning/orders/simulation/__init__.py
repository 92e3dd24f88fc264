"""Simulate demand, and what it does to a stock."""
