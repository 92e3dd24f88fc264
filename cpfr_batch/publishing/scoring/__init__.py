"""Holding the ledger's forecasts, orders and decisions against its sales."""
