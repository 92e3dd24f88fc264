"""Turning the input tables into what a run may use."""
