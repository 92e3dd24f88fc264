"""Models that are trained on all series together."""
