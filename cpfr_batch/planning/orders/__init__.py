"""Deciding how much to order."""
