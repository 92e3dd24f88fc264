"""One file for each input table."""
