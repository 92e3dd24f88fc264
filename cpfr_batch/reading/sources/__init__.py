"""Finding and fetching the files that a table's path names."""
