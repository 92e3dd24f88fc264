"""Turning trading partners' documents (X12, EDIFACT, UBL, Amazon) into input tables."""
