"""Keeping runs in an output folder."""
