"""Assembling a page that holds its own data, styles and charting library."""

from __future__ import annotations

import json
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import polars as pl

_ASSETS = files("cpfr_batch.report") / "assets"


def render_page(name: str, data: dict[str, Any]) -> bytes:
    """The page `name`. Its script writes the data as text, and never as markup."""
    plotly = find_spec("plotly")  # Found and not imported, as only its JavaScript is needed.
    assert plotly and plotly.origin
    library = (Path(plotly.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")
    # With no "<" in the data, nothing in it can end its script element.
    payload = json.dumps(data, default=str, allow_nan=False, separators=(",", ":")).replace(
        "<", "\\u003c"
    )
    style, body, shared, script = (
        (_ASSETS / asset).read_text("utf-8")
        for asset in ("page.css", f"{name}.html", "page.js", f"{name}.js")
    )
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>CPFR {name}</title><style>{style}</style></head>'
        f'<body>{body}<script type="application/json" id="data">{payload}</script>'
        f"<script>{library}</script><script>{shared}\n{script}</script></body></html>"
    ).encode()


def records(rows: pl.DataFrame) -> list[dict[str, Any]]:
    """Rows for a page, without NaN or idle digits."""
    return rows.with_columns(pl.selectors.float().fill_nan(None).round_sig_figs(6)).to_dicts()
