"""One file for each table that is made from sums over batches."""
