"""Split demand into a baseline and the factors that multiply it."""
