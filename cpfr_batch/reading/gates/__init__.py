"""Checks that keep a broken feed, or a doubtful result, from being published."""
