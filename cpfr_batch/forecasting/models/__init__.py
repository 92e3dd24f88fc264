"""The base models, one to a file."""
