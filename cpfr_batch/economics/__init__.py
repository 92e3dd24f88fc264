"""What collaborating is worth."""

from cpfr_batch.economics.worth import Worth, collaboration_worth

__all__ = ["Worth", "collaboration_worth"]
