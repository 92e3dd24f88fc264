"""One file for each kind of exception."""
