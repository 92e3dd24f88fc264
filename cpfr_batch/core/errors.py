"""The errors that users are meant to see."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or settings. The message names the cause and the fix, and a retry cannot help."""


class MissingFileError(InputError):
    """A table's path names no file."""

    table = ""


class PassingError(InputError):
    """An input that cannot be read for now, so that a later try may work."""


class HeldBackError(InputError):
    """A gate has kept a run from being published."""


def is_warning(line: str) -> bool:
    """Of a line that is told to a person. It may decide how that is shown, and no more."""
    return line.startswith("Warning")


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the likeliest choice, or else lists them."""
    choices = list(choices)
    if close := get_close_matches(word, choices, n=1):
        return f'Did you mean "{close[0]}"?'
    return f"The choices are: {', '.join(choices) or 'none'}."
