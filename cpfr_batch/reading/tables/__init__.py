"""The input tables: each one's columns, rules for its rows, and how a batch loads it."""
