"""Planners' decisions: which of them stand, and what they override or resolve."""
