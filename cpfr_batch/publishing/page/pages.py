"""Assemble an HTML page that holds its own data, styles and scripts."""

from __future__ import annotations

import json
import re
from functools import cache
from importlib.resources import files
from typing import Any

import polars as pl

_ASSETS = files("cpfr_batch.publishing.page") / "assets"
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./(\w+)\.js";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:const|function) (\w+))", re.MULTILINE)
# The content security policy: even if markup were injected, the page could load and send nothing.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"


def render_page(name: str, data: dict[str, Any]) -> bytes:
    """Return the page `name` ("report" or "backtest"), with `data` embedded as JSON.

    The page's script writes the data as text, and never as markup.
    """
    # With no "<" in the data, nothing in it can end its script element.
    payload = json.dumps(data, default=str, allow_nan=False, separators=(",", ":"))
    payload = payload.replace("<", "\\u003c")
    style = _read("uplot/uPlot.min.css") + _read("page.css")
    library = f"/*\n{_read('uplot/LICENSE')}*/\n{_read('uplot/uPlot.iife.min.js')}"
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<link rel="icon" href="data:,"><title>CPFR {name}</title><style>{style}</style></head>'
        f'<body>{_read(f"{name}.html")}<script type="application/json" id="data">{payload}</script>'
        f"<script>{library}</script><script>{_bundled(name)}</script></body></html>"
    ).encode()


def records(rows: pl.DataFrame) -> list[dict[str, Any]]:
    """Return the rows as dicts for JSON, with None for NaN and floats to six significant digits."""
    return rows.with_columns(pl.selectors.float().fill_nan(None).round_sig_figs(6)).to_dicts()


@cache
def _bundled(entry: str) -> str:
    """Return the JavaScript module `entry` and all that it imports, as one script.

    A page that is opened from disk cannot import modules. So each becomes a function that returns
    its exports, and is placed after those that it needs.
    """
    modules: dict[str, str] = {}

    def add(name: str) -> None:
        source = _read(f"scripts/{name}.js")
        for _, needed in _IMPORT.findall(source):
            if needed not in modules:
                add(needed)
        body = _EXPORT.sub("", _IMPORT.sub(r"const \1 = modules.\2;", source))
        exported = ", ".join(_EXPORT.findall(source))
        modules[name] = f"modules.{name} = (() => {{\n{body}return {{ {exported} }};\n}})();\n"

    add(entry)
    return '"use strict";\nconst modules = {};\n' + "".join(modules.values())


def _read(asset: str) -> str:
    return _ASSETS.joinpath(*asset.split("/")).read_text("utf-8")
