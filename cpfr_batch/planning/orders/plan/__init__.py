"""Make the plan of some stocks from their simulated orders."""
