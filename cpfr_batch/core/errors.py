"""The errors that users are meant to see."""

from __future__ import annotations

import errno
import os
import re
import tempfile
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from cpfr_batch.core.secrets import redacted


class InputError(ValueError):
    """Bad input or settings. The message names the cause and the fix, and a retry cannot help."""

    def __init__(self, message: str = "", *more: object) -> None:
        super().__init__(redacted(str(message)), *more)


class MissingFileError(InputError):
    """A table's path matches no file.

    Attributes:
        table: The table's name in the settings, such as "sales" or "partners.retailer".
    """

    table = ""


class PassingError(InputError):
    """A transient failure to read an input. Unlike other input errors, it is worth a retry."""


class HeldBackError(InputError):
    """A gate has kept a run from being published.

    Attributes:
        gates: The names of those that failed.
        stock_level: The mean stock, if it is all zeros or in another unit.
    """

    gates: Sequence[str] = ()
    stock_level: float | None = None


def raise_if_disk_is_full(error: Exception) -> None:
    """Raise an OSError if that is why a copy of an input failed. It is no fault of the input."""
    found = re.search(r"os error (\d+)", str(error))
    number = int(found[1]) if found else getattr(error, "errno", None)
    texts = {os.strerror(code): code for code in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)}
    for text, code in texts.items():
        if number == code or text in str(error):
            raise OSError(code, f"{text}. Free some room in {tempfile.gettempdir()}, or set TMPDIR")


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
