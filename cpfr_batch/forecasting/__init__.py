"""Forecasting demand from sales. Arrays in, arrays out."""
