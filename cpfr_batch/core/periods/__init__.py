"""Placing dates in the periods of a run."""
