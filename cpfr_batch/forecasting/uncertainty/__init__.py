"""The distribution of demand about a forecast. Arrays in, arrays out."""
