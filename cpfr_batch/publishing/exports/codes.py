"""Which codes a format can carry, and which of them are barcodes."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from cpfr_batch.core.errors import InputError
from cpfr_batch.reading.documents.items import check_digit


@dataclass(frozen=True)
class CodeRule:
    """The limits that a format puts on a code, such as a SKU, a store or a party's id.

    A code that breaks them is refused. It is never cut or altered to fit, as that could turn one
    code into another.

    Attributes:
        format: The format's name, for messages.
        forbidden: A regular expression for the characters that the format cannot write.
        shortest: The least number of characters.
        longest: The greatest number of characters, if there is a limit.
    """

    format: str
    forbidden: str
    shortest: int = 1
    longest: int | None = None

    def check(self, what: str, codes: Iterable[str]) -> None:
        """Raise an InputError for the first code that breaks the rule. `what` names its kind."""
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
    """Return whether the code has 12, 13 or 14 digits, and the last is a valid GS1 check digit."""
    return bool(re.fullmatch(r"[0-9]{12,14}", code)) and check_digit(code[:-1]) == code[-1]
