"""One file for each table that has rows by SKU."""
