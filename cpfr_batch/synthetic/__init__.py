"""Simulated data: a chain for tests and benchmarks, and the story that the demo tells on one."""

from cpfr_batch.synthetic.simulation import FIRST_WEEK, WEEKS, simulate

__all__ = ["FIRST_WEEK", "WEEKS", "simulate"]
