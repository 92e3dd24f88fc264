"""Simulated data: a retail chain for tests and benchmarks, and the demo's inputs."""

from cpfr_batch.synthetic.simulation import FIRST_WEEK, WEEKS, simulate

__all__ = ["FIRST_WEEK", "WEEKS", "simulate"]
