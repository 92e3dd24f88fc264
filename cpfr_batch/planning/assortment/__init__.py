"""Series that begin or end, and what they borrow from others."""
