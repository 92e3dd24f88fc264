"""The partners' way through a run."""
