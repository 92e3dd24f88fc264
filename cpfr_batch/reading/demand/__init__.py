"""Turning the rows of sales and plan into demand, drivers and opening days."""
