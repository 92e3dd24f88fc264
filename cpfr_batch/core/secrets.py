"""Keeping passwords and signatures out of messages and stored text."""

from __future__ import annotations

import re

_NAMES = (
    r"password|passwd|pwd|secret|token|signature|sig|credential|api_?key|access_?key(?:_?id)?"
    r"|account_?key|secret_?(?:access_?)?key"
)
# Each matches a secret, after a first group that is kept.
_SECRETS = [
    # user:password@host, also where a path has lost one of the slashes before it.
    re.compile(r"(\w:/{1,2}[^\s:/@]*:)\S+(?=@)"),
    # Oracle's user/password@host:port.
    re.compile(r"(?<![\w/])(\w+/)[^\s/@]+(?=@(?://)?[\w.-]+:\d)"),
    re.compile(
        rf"""(?i)((?<![a-z])(?:[a-z]*(?:password|signature|token)|{_NAMES})\s*=\s*)"""
        r"""(?:'[^']*'|"[^"]*"|\{[^}]*\}|[^\s;&"']+)"""
    ),
]


def redacted(text: str) -> str:
    """Return text with *** for each password in a URL or connection string, and each signature."""
    for pattern in _SECRETS:
        text = pattern.sub(r"\1***", text)
    return text
