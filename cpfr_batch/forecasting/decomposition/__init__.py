"""Splitting demand into a baseline and the factors that multiply it. Arrays in, arrays out."""
