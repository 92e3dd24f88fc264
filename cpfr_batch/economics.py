"""What collaborating is worth."""

from cpfr_batch.planning.evaluation.worth import Worth, collaboration_worth

__all__ = ["Worth", "collaboration_worth"]
