"""Splitting a header into its name and the unit that it gives, in brackets or as a word."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_WORDS = {
    "days": "d day days tage jours dias giorni dagen",
    "weeks": "w wk wks week weeks wochen semaines semanas settimane weken",
    "months": "month months monate mois meses mesi maanden",
    "working days": "workingdays businessdays workdays arbeitstage",
    "hours": "h hrs hours",
    "percent": "% pct percent",
    "thousands": "k 000 000s 1000 1000s x1000 thousand thousands tsd kunits 000units",
    "millions": "mm mio million millions",
    "cases": "cs case cases ctn carton cartons box boxes kartons colis cajas caixas",
    "pallets": "pallet pallets paletten",
    "dozens": "dz doz dozen dozens",
    "kg": "kg kgs kilo kilos kilograms",
    "tonnes": "t tons tonnes",
    "pounds": "lb lbs",
    "litres": "l litres liters",
    "money": "eur usd gbp chf cad aud jpy inr brl sek pln dollars euro euros revenue amount",
    "units": "u ea each eaches unit units pc pcs piece pieces stk stuck un qty quantity periods",
}
_UNITS = {word: unit for unit, words in _WORDS.items() for word in words.split()}
FACTORS = {"thousands": 1e3, "millions": 1e6}
TIMES = "days", "weeks", "months", "working days", "hours"
# Units, other than the piece, in which goods are counted.
MEASURES = "cases", "pallets", "dozens", "kg", "tonnes", "pounds", "litres"
_REMARK = re.compile(r"(?<=\S)\s*[(\[](.*)[)\]]\s*$")
_MONEY = re.compile(
    "revenue|turnover|umsatz|amount|salesvalue|netsales|grosssales|totalsales|chiffredaffaires|"
    "importe|fatturato|omzet|receita|montant|valor"
)


class Header(NamedTuple):
    """The parts of a header, without case or accents. The names also lack spacing and punctuation.

    Attributes:
        name: The header without its remark, such as "qtyincases" for "Qty in cases (net)".
        stem: The name without the word for its unit, such as "qty".
        unit: The standard name of the unit, such as "cases" or "money", if it gives one.
        remark: The text in brackets at its end, such as "net".
    """

    name: str
    stem: str
    unit: str | None
    remark: str

    @property
    def is_money(self) -> bool:
        """Whether its unit is a currency, or its name suggests money and its unit is not pieces."""
        return self.unit == "money" or (bool(_MONEY.search(self.name)) and self.unit != "units")


@lru_cache(20_000)
def parsed(header: str) -> Header:
    """Split a header into its name, stem, unit and remark."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", header)).casefold()
    found = _REMARK.search(text)
    main, remark = (text[: found.start()], found[1]) if found else (text, "")
    words = re.findall(r"[^\W_]+|%", main)
    name = stem = "".join(words).replace("%", "")
    unit = _unit_of(remark)
    if any(unicodedata.category(character) == "Sc" for character in text):
        unit = "money"
    elif not unit and len(words) > 1:
        # Try the last word, then the first. A single letter counts as a unit only in brackets.
        for word, rest in ((words[-1], words[:-1]), (words[0], words[1:])):
            if not unit and (len(word) > 1 or word == "%") and _UNITS.get(word, "units") != "units":
                unit, stem = _UNITS[word], "".join(rest[:-1] if rest[-1] == "in" else rest)
    return Header(name, stem, unit or ("cases" if name == "cases" else None), remark)


def _unit_of(remark: str) -> str | None:
    """Return the unit that a remark in brackets names, if there is clearly one."""
    words = [word for word in re.findall(r"[^\W_]+|%", remark) if word not in ("in", "en", "of")]
    units = {_UNITS.get(word) for word in words} - {"units"}
    if "money" in units:
        return "money"
    return _UNITS.get("".join(words)) or (units.pop() if len(units) == 1 else None)
