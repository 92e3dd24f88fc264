"""The dates of public holidays, moving feasts and shopping days."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache

from dateutil.easter import EASTER_ORTHODOX, easter
from dateutil.relativedelta import SU, TH, relativedelta

from cpfr_batch.core.errors import InputError

RAMADAN_DAYS = 30
# Feasts that people shop for in many countries. Each one's dates are looked up in the public
# holidays of a country that observes it, so this gives that country and the holiday's name there.
WORLD_FEASTS = {
    "Eid al-Fitr": ("NG", "Eid al-Fitr"),
    "Eid al-Adha": ("NG", "Eid al-Adha"),
    "lunar new year": ("SG", "Chinese New Year"),
    "Mid-Autumn Festival": ("TW", "Mid-Autumn Festival"),
    "Diwali": ("IN", "Diwali"),
    "Passover": ("IL", "Pesach"),
    "Rosh Hashanah": ("IL", "Rosh Hashanah"),
}
# By country: the month, and which Sunday in it, where -1 is the last. In the LENTEN_MOTHERS_DAY
# countries, such as Britain, Mother's Day is three weeks before Easter.
MOTHERS_DAY = {"ES": (5, 1), "PT": (5, 1), "HU": (5, 1), "LT": (5, 1), "FR": (5, -1), "SE": (5, -1)}
MOTHERS_DAY |= {"NO": (2, 2), "AR": (10, 3), "RU": (11, -1)}
FATHERS_DAY = {"AU": (9, 1), "NZ": (9, 1), "BR": (8, 2), "AT": (6, 2), "BE": (6, 2)}
FATHERS_DAY |= dict.fromkeys(("SE", "NO", "FI", "EE", "IS"), (11, 2))
LENTEN_MOTHERS_DAY = ("GB", "UK", "IE", "NG")
# Judgement: a holiday always this close to another is part of it, as Good Friday is of Easter.
SAME_FEAST_DAYS = 2


@dataclass(frozen=True)
class Feast:
    """A yearly holiday or shopping day.

    Attributes:
        days: Its date in each year.
        is_kept_here: Whether the run's country is known to observe it. If so, one occurrence is
            enough to estimate its effect on days or weeks.
        run_up: The number of days before it over which people shop or fast for it.
        weeks_before: How many weeks before it a period may have an effect of its own.
    """

    days: list[dt.date]
    is_kept_here: bool = False
    run_up: int = 7
    weeks_before: int = 2


def public_holidays(country: str, first: dt.date, last: dt.date) -> dict[dt.date, str]:
    """Return the names of the public holidays from `first` to `last` inclusive, by date.

    Args:
        country: A code such as "DE", or "DE-BY" for a region.
    """
    days = _holidays(country, first.year, last.year)
    return {day: name for day, name in days.items() if first <= day <= last}


@cache
def feasts(country: str | None, first_year: int, last_year: int) -> dict[str, Feast]:
    """Return the feasts that may affect demand in those years, by name.

    Without a country, these are Easter, Ascension, Whitsun and the widespread shopping days. A
    country adds its public holidays, and other feasts that are observed in many countries. A public
    holiday that coincides with a feast already listed marks it as observed, and is not added again.
    """
    years = range(first_year, last_year + 1)
    code = (country or "").upper().partition("-")[0]

    def sundays(month: int, which: int) -> list[dt.date]:
        """Return the month's nth Sunday in each year. A `which` of -1 is the last Sunday."""
        start = relativedelta(day=1 if which > 0 else 31, weekday=SU(which))
        return [dt.date(year, month, 1) + start for year in years]

    easters = [easter(year) for year in years]
    thanksgivings = [dt.date(year, 11, 1) + relativedelta(weekday=TH(4)) for year in years]
    found = {
        "Easter": Feast(easters, is_kept_here=bool(country), weeks_before=4),
        "Mother's Day": Feast(sundays(*MOTHERS_DAY.get(code, (5, 2)))),
        "Father's Day": Feast(sundays(*FATHERS_DAY.get(code, (6, 3)))),
        # Nobody shops weeks ahead for these, and they must not take the credit for Mother's Day.
        "Ascension": Feast([day + dt.timedelta(39) for day in easters], weeks_before=1),
        "Whitsun": Feast([day + dt.timedelta(49) for day in easters], weeks_before=1),
        # The Saturday, so that Cyber Monday is among the days after it.
        "Black Friday": Feast([day + dt.timedelta(2) for day in thanksgivings]),
    }
    if not country:
        return found
    if code in LENTEN_MOTHERS_DAY:
        found["Mother's Day"] = Feast([day - dt.timedelta(weeks=3) for day in easters])
    world = {
        name: _first_days(
            [d for d, n in _holidays(where, first_year, last_year).items() if title in n]
        )
        for name, (where, title) in WORLD_FEASTS.items()
    }
    found["Eid al-Fitr"] = Feast(world.pop("Eid al-Fitr"), run_up=RAMADAN_DAYS)
    found["Ramadan"] = Feast(
        [day - dt.timedelta(RAMADAN_DAYS) for day in found["Eid al-Fitr"].days]
    )
    found["carnival"] = Feast([day - dt.timedelta(47) for day in easters])
    found["Orthodox Easter"] = Feast([easter(year, EASTER_ORTHODOX) for year in years])
    found |= {name: Feast(days) for name, days in world.items()}
    by_name = defaultdict(list)
    for day, names in _holidays(country, first_year, last_year).items():
        for name in names.split("; "):
            by_name[name.removesuffix(" (estimated)")].append(day)
    for name, days in by_name.items():
        if len(days := _first_days(days)) < 2:
            continue
        same = [key for key, feast in found.items() if _is_part_of(days, feast.days)]
        for key in same:
            found[key] = replace(found[key], is_kept_here=True)
        if not same:
            found[f"holiday: {name}"] = Feast(days, is_kept_here=True)
    # Ramadan is the run-up to Eid al-Fitr. Where it is observed it comes first, so that its effect
    # is removed before those of the feasts within it are estimated.
    eid = found["Eid al-Fitr"]
    return {"Eid al-Fitr": eid, **found} if eid.is_kept_here else found


@cache
def _holidays(country: str, first_year: int, last_year: int) -> dict[dt.date, str]:
    """Return the names of a country's holidays, sorted by date. "; " separates a day's names."""
    import holidays

    code, _, region = country.upper().partition("-")
    years = range(first_year, last_year + 1)
    try:
        days = holidays.country_holidays(
            code, region or None, years, observed=False, language="en_US"
        )
    except NotImplementedError:
        raise InputError(
            f'There are no holidays for country = "{country}". Use a code such as "US" or "DE-BY".'
        ) from None
    return dict(sorted(days.items()))


def _first_days(days: list[dt.date]) -> list[dt.date]:
    """Return the first day of each occurrence of a feast that may last several days."""
    return [day for i, day in enumerate(days) if not i or (day - days[i - 1]).days > RAMADAN_DAYS]


def _is_part_of(days: list[dt.date], others: list[dt.date]) -> bool:
    """Return whether each of `days` is within SAME_FEAST_DAYS of one of `others`."""
    return all(any(abs((day - other).days) <= SAME_FEAST_DAYS for other in others) for day in days)
