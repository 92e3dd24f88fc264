"""Models that forecast a series from its own past, or from its SKU's."""
