"""Which codes a format can carry, and which of them are barcodes."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from cpfr_batch.core.errors import InputError
from cpfr_batch.reading.documents.items import check_digit


@dataclass(frozen=True)
class CodeRule:
    """Nothing is cut or replaced to fit, as that could make one code into another.

    Attributes:
        forbidden: A pattern of the characters that the `format` has no way to write.
    """

    format: str
    forbidden: str
    shortest: int = 1
    longest: int | None = None

    def check(self, what: str, codes: Iterable[str]) -> None:
        forbidden = re.compile(self.forbidden)
        for code in codes:
            if found := forbidden.search(code):
                fault = f"it has the character {found[0]!r}"
            elif code != code.strip():
                fault = "it begins or ends with a space"
            elif len(code) < self.shortest:
                fault = f"it has under {self.shortest} characters"
            elif self.longest and len(code) > self.longest:
                fault = f"it has over {self.longest:,} characters"
            else:
                continue
            raise InputError(
                f'{self.format} cannot carry the {what} "{code[:100]}": {fault}. Change it, or '
                "choose another format."
            )


def is_gtin(code: str) -> bool:
    """Whether it has 12, 13 or 14 digits, of which the last checks the others."""
    return bool(re.fullmatch(r"[0-9]{12,14}", code)) and check_digit(code[:-1]) == code[-1]
