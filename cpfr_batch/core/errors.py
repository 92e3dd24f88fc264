"""The errors that users are meant to see."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or settings. The message names the cause and the fix, and a retry cannot help."""


class MissingFileError(InputError):
    """A table's path matches no file.

    Attributes:
        table: The table's name in the settings, such as "sales" or "partners.retailer".
    """

    table = ""


class PassingError(InputError):
    """A transient failure to read an input. Unlike other input errors, it is worth a retry."""


class HeldBackError(InputError):
    """A gate has kept a run from being published."""


def is_warning(line: str) -> bool:
    """Return whether a line of output is a warning.

    This goes by the wording, so use it only to choose a colour or a log level, never for logic.
    """
    return line.startswith("Warning")


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the choice closest to `word`, or else lists all choices."""
    choices = list(choices)
    if close := get_close_matches(word, choices, n=1):
        return f'Did you mean "{close[0]}"?'
    return f"The choices are: {', '.join(choices) or 'none'}."
