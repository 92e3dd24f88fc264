"""Making one forecast of several members'. Arrays in, arrays out."""
