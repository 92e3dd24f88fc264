"""Size an order from simulated paths, by its target and within its limits."""
