"""The tables that a run publishes: their columns, and how their rows are built."""
