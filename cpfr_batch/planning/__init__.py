"""Getting from the statistical forecast to the agreed one, its orders and its exceptions."""
