"""Give exceptions and topics ids that are the same from night to night."""

from __future__ import annotations

import hashlib

import polars as pl

from cpfr_batch.core.arrays import Floats


def ids_of(rows: pl.DataFrame, *, dated: bool, identity: Floats | None = None) -> pl.Series:
    """Return each exception's id: a digest of what it is about, and of any further `identity`."""
    about = rows.select("kind", "sku", "store", "member", "against", *(["date"] if dated else []))
    return digests_of(about if identity is None else about.with_columns(identity=identity), "X")


def digests_of(about: pl.DataFrame, prefix: str) -> pl.Series:
    """Return an id for each row: the prefix, and a 16-digit hexadecimal hash of all its columns."""
    texts = about.select(pl.concat_str(pl.all().cast(pl.String).fill_null(""), separator="\x1f"))
    digests = (hashlib.blake2b(text.encode(), digest_size=8) for text in texts.to_series())
    return pl.Series([f"{prefix}{digest.hexdigest()}" for digest in digests], dtype=pl.String)
