"""Finding the dates that one piece of text could mean."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Callable

FIRST_YEAR, LAST_YEAR = 1950, 2199
EXCEL_EPOCH = dt.date(1899, 12, 30)
# In English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
MONTHS = [
    "january januar janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
]
_WEEKDAY = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|^(w/c|week of|week commencing)\s*"
# A time of day at the end of a text. Its groups are the hour, the minute, "a" or "p" after minutes,
# "a" or "p" after a bare hour, the zone, and a year that follows the time, as in a Unix date.
CLOCK = (
    r"(?i)(?:[T\s,_]+|\s+at\s+)(\d\d?)(?:[:h](\d\d)(?::\d\d(?:[.,:]\d+)?)?\s*(?:([ap])\.?\s?m\b\.?)?"
    r"|\s*([ap])\.?\s?m\b\.?)\s*((?:[a-z]{1,5}\s*)?[+-]\d\d?(?::?\d\d)?|[a-z]+(?:/[a-z_]+)+|[a-z]{1,5})?"
    r"(?:\s*\(.*\)|\s*\[.*\]|\s+[a-z]{2,5})?(\s+\d{4})?$"
)


def lacks_year(text: str) -> bool:
    """Return whether the text is a month's name, alone or beside a number that may be a day."""
    parts = re.findall(r"\d+|[a-z]+", text.casefold())
    return " ".join(map(_shape, parts)) in ("M", "M n", "n M")


def meanings(text: str) -> dict[str, dt.date | None]:
    """Return each way to read a text as a date, with the date that it gives.

    The keys are "day", "week", "month", "quarter", "day first", "month first" and "fiscal". A
    period is given by its first day. A way that fits the text's shape but gives no real date has
    None, and "fiscal" always has None. Text that fits no shape gives an empty dict.

    For example, "13/04/2024" gives 13 April for "day first" and None for "month first".
    """
    text = unicodedata.normalize("NFKD", text.casefold())
    text = re.sub(_WEEKDAY, "", re.sub("[\u0300-\u036f]", "", text).strip().lstrip("'"))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bde\b", "", text)
    # These words only say that a number is the year, the month or the day.
    text = re.sub(r"(?<=\d)\s*([年月日]|г\b|r\b)", " ", unicodedata.normalize("NFC", text))
    text = re.sub(r"(?<=\d)[년월일]", " ", text).strip()
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return {"day": _valid_date(lambda: EXCEL_EPOCH + dt.timedelta(int(text[:5])))}
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"^(\d{6}|\d{8})\.0+$", r"\1", text))
    shape = " ".join(_shape(part) for part in parts)
    if any(len(part) > 20 or part.isdigit() != part.isdecimal() for part in parts):
        return {}
    n = [int(part) if part.isdigit() else _month_number(part) for part in parts]
    match shape:
        case "8":
            return {"day": _date(n[0] // 10_000, n[0] // 100 % 100, n[0] % 100)}
        case "6":
            return {"month": _date(n[0] // 100, n[0] % 100, 1), "fiscal": None}
        case "Y n":
            return {"month": _date(n[0], n[1], 1)} if n[1] <= 12 else {"fiscal": None}
        case "Y n n" | "Y M n":
            return {"day": _date(*n)}
        case "n n Y" | "n n n":
            return {"day first": _date(n[2], n[1], n[0]), "month first": _date(n[2], n[0], n[1])}
        case "n M Y" | "n M n":
            return {"day": _date(n[2], n[1], n[0])}
        case "M n Y" | "M n n":
            return {"day": _date(n[2], n[0], n[1])}
        case "M Y" | "M n" | "n Y":
            return {"month": _date(n[1], n[0], 1)}
        case "Y M" | "Y m n":
            return {"month": _date(n[0], n[-1], 1)}
        case "Y w n" | "w n Y":
            year, week = (n[0], n[2]) if shape[0] == "Y" else (n[2], n[1])
            return {"week": _valid_date(lambda: dt.date.fromisocalendar(year, week, 1))}
        case "Y w n n":
            return {"day": _valid_date(lambda: dt.date.fromisocalendar(n[0], n[2], n[3]))}
        case "Y q n" | "q n Y":
            year, quarter = (n[0], n[2]) if shape[0] == "Y" else (n[2], n[1])
            return {"quarter": _date(year, 3 * quarter - 2, 1)}
    return {"fiscal": None} if parts[:1] == ["fy"] else {}


def _shape(part: str) -> str:
    """Return the symbol by which `meanings` matches one number or word of a date.

    It is "n" for one or two digits, "Y" for four, and the count of digits for other numbers. It is
    "M" for a month's name, "w" for a word for week, and the word itself for other words.
    """
    if part.isdigit():
        return {1: "n", 2: "n", 4: "Y"}.get(len(part), str(len(part)))
    return "M" if _month_number(part) else "w" if part in ("wk", "week", "kw", "cw") else part


def _month_number(word: str) -> int:
    """Return the number of the only month whose name starts with the word, or else 0.

    The word needs at least three letters.
    """
    found = [
        n for n, names in enumerate(MONTHS, 1) if any(m.startswith(word) for m in names.split())
    ]
    return found[0] if len(word) >= 3 and len(found) == 1 else 0


def _date(year: int, month: int, day: int) -> dt.date | None:
    """Return the date if it is valid, or else None. Two-digit years run from 1970 to 2069."""
    if year < 100:
        year += 2000 if year < 70 else 1900
    return _valid_date(lambda: dt.date(year, month, day))


def _valid_date(make: Callable[[], dt.date]) -> dt.date | None:
    """Return the date that `make` builds, or None if it fails or the year is out of range."""
    try:
        date = make()
    except (ValueError, OverflowError):
        return None
    return date if FIRST_YEAR <= date.year <= LAST_YEAR else None
