"""The ledger: what was published and decided, and what was then sold. It outlives the runs."""
