"""Reading a column of dates.

The whole column decides how each value is read, and an ambiguity that remains is an error.
"""

from __future__ import annotations

import datetime as dt
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.periods.retail_weeks import RetailWeeks
from cpfr_batch.reading.formats.cells import NUMBER_SUFFIX
from cpfr_batch.reading.formats.date_text import CLOCK, FIRST_YEAR, LAST_YEAR, lacks_year, meanings
from cpfr_batch.reading.formats.strftime import DateFormat

# A calendar, which maps each period's label to its first day: the user's own, or a retail one.
Labels = dict[str, dt.date] | RetailWeeks
MAX_DISTINCT = 100_000
NEVER = dt.date(2999, 12, 31)
# For each end of a span: the placeholder years that mean "no limit", and the date to use instead.
_UNBOUNDED = {
    "first": (r"\b(0001|1753|1899|1900)\b", dt.date(1900, 1, 1)),
    "last": (r"\b[29]999", NEVER),
    "expiry": (r"\b(0000|0001|1753|1899|1900|1970)\b|\b[29]999", NEVER),
}
LENGTHS = {"week": "1w", "month": "1mo", "quarter": "1q"}
# Hours from UTC. Names that several zones share, such as CST and IST, are left out.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ZONES |= {"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CDT": -5, "EST": -5, "EDT": -4, "JST": 9}
# Judgement: labels such as "Jan 24" are months only if their longest gap and their whole span, in
# months, are within these limits.
MAX_GAP, MAX_SPAN = 11, 300


@dataclass(frozen=True)
class DateColumn:
    """How to read a column's dates.

    Attributes:
        value: The expression for the dates, which is null where a cell cannot be read.
        period: "week", "month" or "quarter", if the cells name such periods and not days.
        guess: What was assumed, to tell the user.
    """

    value: pl.Expr
    period: str | None = None
    guess: str | None = None


@dataclass(frozen=True)
class DateReader:
    """Works out how to read one column of dates.

    Attributes:
        where: The file and the column, for messages.
        section: The table's section of the settings.
        date_format: The user's strftime pattern, if any.
        timezone: The zone in which a timestamp's day is taken, if one is set.
        labels: The table's calendar.
        is_weekly: Whether the header speaks of weeks, so that 2024-05 is not a month.
    """

    where: str
    section: str
    date_format: str | None
    timezone: str | None
    labels: Labels
    is_weekly: bool

    def read(self, rows: pl.LazyFrame, name: str) -> DateColumn:
        """Return how to read a column of dates, timestamps, numbers or text."""
        kind = rows.collect_schema()[name]
        column = pl.col(name)
        if kind == pl.Date:
            return DateColumn(
                pl.when(column.dt.year().is_between(FIRST_YEAR, LAST_YEAR)).then(column)
            )
        if isinstance(kind, pl.Datetime):
            return self._read_timestamps(rows, column, kind.time_zone)
        raw = column.cast(pl.String)
        texts = rows.group_by(raw.alias(name)).len().head(MAX_DISTINCT + 1).collect()
        if texts.height > MAX_DISTINCT:
            return self._read_texts(rows.select(name, len=1), raw)
        # There are few distinct texts, so parse each once and look the rows up.
        found = self._read_texts(texts.lazy(), column)
        dates = texts.drop_nulls(name).select(text=name, date=found.value)
        value = raw.replace_strict(dates["text"], dates["date"], default=None, return_dtype=pl.Date)
        return replace(found, value=value)

    def _read_texts(self, rows: pl.LazyFrame, cells: pl.Expr) -> DateColumn:
        """Return how to read dates that are written as text, with or without a time of day.

        Args:
            rows: Has a column `len`, with the number of the table's rows that each stands for.
            cells: The expression for the text.
        """
        text = cells.str.strip_chars(NUMBER_SUFFIX + " ")
        day = text.str.replace(CLOCK, "${6}")  # Drop the time, but keep a year that follows it.
        limit = MAX_DISTINCT * (100 if self.date_format else 1)
        counts = rows.group_by(day.alias("day")).agg(pl.sum("len")).drop_nulls()
        found = counts.head(limit + 1).collect()
        if found.height > limit:
            raise InputError(f"{self.where} has over {limit:,} different values. Is it dates?")
        dates, period, guess = self._parse_distinct(dict(found.sort("day").rows()))
        value = pl.lit(None, pl.Date)
        if dates:
            value = day.replace_strict(dates, default=None, return_dtype=pl.Date)
        clock = text.str.extract_groups(CLOCK).struct
        if period or not rows.select(clock[4].is_not_null().any()).collect().item():
            return DateColumn(value, period, guess)
        return self._apply_offsets(rows, value, clock)

    def read_bound(self, rows: pl.LazyFrame, name: str, end: str) -> DateColumn:
        """Return how to read a column that gives one end of a span.

        Placeholder years such as 1900 and 9999 mean that the span has no limit there.

        Args:
            end: As in `Column.bounds`.
        """
        pattern, day = _UNBOUNDED[end]
        unbounded = pl.col(name).cast(pl.String).str.contains(pattern)
        found = self.read(rows.filter(~unbounded), name)
        value = found.value
        if found.period and end != "first":
            value = value.dt.offset_by(LENGTHS[found.period]).dt.offset_by("-1d")
        return DateColumn(pl.when(unbounded).then(day).otherwise(value), None, found.guess)

    def _read_timestamps(self, rows: pl.LazyFrame, stamps: pl.Expr, zone: str | None) -> DateColumn:
        """Return how to take the day from timestamps, whose own time zone is `zone`.

        They are converted to the user's zone, unless they have no zone or all fall at midnight.
        """
        at_midnight = stamps.dt.time() == dt.time()
        if zone is None or rows.select(at_midnight.all()).collect().item():
            return DateColumn(stamps.dt.date(), guess=zone and "stamps at midnight are plain dates")
        if not self.timezone and zone in ("UTC", "Etc/UTC"):
            raise InputError(
                f"{self.where} has times in UTC, whose day depends on where you trade. "
                'Set timezone, such as "America/New_York".'
            )
        return DateColumn(stamps.dt.convert_time_zone(self.timezone or zone).dt.date())

    def _apply_offsets(
        self, rows: pl.LazyFrame, day: pl.Expr, clock: pl.expr.struct.ExprStructNameSpace
    ) -> DateColumn:
        """Return how to take the day from timestamps that are written with a zone or an offset.

        They are converted to the user's zone. They keep the day that they show if all fall at
        midnight, or if some are in local time and no zone is set.

        Args:
            day: The date as written.
            clock: The groups of `CLOCK` in the text.
        """
        hour, minute = (clock[n].cast(pl.Int64, strict=False).fill_null(0) for n in (0, 1))
        am_pm = pl.coalesce(clock[2], clock[3]).str.to_lowercase()
        zone = clock[4].str.to_uppercase()
        hour = pl.when(am_pm.is_null()).then(hour).otherwise(hour % 12 + 12 * (am_pm == "p"))
        parts = zone.str.extract_groups(r"([+-])(\d\d?):?(\d\d)?$").struct
        hours, minutes = (parts[n].cast(pl.Int64, strict=False) for n in (1, 2))
        offset = pl.coalesce(
            (hours * 60 + minutes.fill_null(0)) * (1 - 2 * (parts[0] == "-")),
            60 * zone.replace_strict(_ZONES, default=None, return_dtype=pl.Int64),
        )
        is_local = zone.is_not_null() & offset.ne_missing(0)
        facts = rows.select(local=is_local.any(), midnight=(hour + minute == 0).all()).collect()
        if facts["midnight"][0] or (facts["local"][0] and not self.timezone):
            return DateColumn(day, guess="time stamps belong to the day that they show")
        utc = day.cast(pl.Datetime) + pl.duration(minutes=60 * hour + minute - offset)
        return DateColumn(
            pl.coalesce(
                self._read_timestamps(rows, utc.dt.replace_time_zone("UTC"), "UTC").value, day
            )
        )

    def _parse_distinct(
        self, counts: dict[str, int]
    ) -> tuple[dict[str, dt.date | None], str | None, str | None]:
        """Parse a column's texts by the calendar, the `date_format`, or the way that most rows fit.

        Args:
            counts: The number of rows with each distinct text.

        Returns:
            Each text's date or None, the period that the texts name if any, and what was guessed.
        """
        if isinstance(weeks := self.labels, RetailWeeks):
            # With a retail calendar, plain dates are still read, among week labels or alone.
            if any(text in weeks for text in counts):
                dates = {t: weeks.get(t) if t in weeks else meanings(t).get("day") for t in counts}
                return dates, "week", "labels name the weeks of its calendar"
        elif self.labels:
            return {text: self.labels.get(text.removesuffix(".0")) for text in counts}, None, None
        if self.date_format:
            form = DateFormat(self.date_format)
            if not form.has("YyGs"):
                raise InputError(self._no_year_message(f'the date_format "{self.date_format}"'))
            # Fall back on unambiguous dates: other columns, and Excel's date cells, are often ISO.
            dates = {text: form.read(text) or meanings(text).get("day") for text in counts}
            return dates, form.period, None
        found = {text: meanings(text) for text in counts}
        self._refuse_fiscal(found, counts)
        self._refuse_days_as_years(found, counts)
        ways: Counter[str] = Counter()
        for text, readings in found.items():
            ways.update({way: counts[text] for way, date in readings.items() if date})
        common = ways.most_common(1)[0][0] if ways else "day"
        if common in ("week", "month", "quarter"):
            return (
                {text: readings.get(common) for text, readings in found.items()},
                common,
                f"labels name {common}s",
            )
        order = self._day_month_order(found, counts)
        dates = {
            text: readings.get("day") or readings.get(order or "day first")
            for text, readings in found.items()
        }
        serial = any(text[:5].isdigit() and not text[5:6].isdigit() for text in counts)
        return (
            dates,
            None,
            f"dates are {order}" if order else "numbers are Excel dates" if serial else None,
        )

    def _no_year_message(self, what: str) -> str:
        return (
            f"{self.where} has {what}, with no year. Add it, or set calendar under "
            f'[{self.section}] to a table of each "label" and its "date".'
        )

    def _refuse_days_as_years(
        self, found: dict[str, dict[str, dt.date | None]], counts: dict[str, int]
    ) -> None:
        """Raise an InputError if most rows are like "Jan 24", and the number may be a day.

        Such a text is read as a month and its year only if the texts form a plausible run of
        months.
        """
        short = [text for text in found if lacks_year(text)]
        if 2 * sum(counts[text] for text in short) <= sum(counts.values()):
            return
        dates = [found[text].get("month") for text in short]
        months = sorted({12 * date.year + date.month for date in dates if date})
        gaps = [later - earlier for earlier, later in pairwise(months)]
        is_padded = all(re.search(r"\d\d", text) for text in short)
        if None in dates or not is_padded or max(gaps, default=0) > MAX_GAP or sum(gaps) > MAX_SPAN:
            raise InputError(
                self._no_year_message(f'dates such as "{short[-1]}"')
                + ' If that is a month and its year, set date_format, such as "%b %y".'
            )

    def _refuse_fiscal(
        self, found: dict[str, dict[str, dt.date | None]], counts: dict[str, int]
    ) -> None:
        """Raise an InputError if most rows have labels that may be fiscal weeks, such as 202405.

        YYYYNN is read as months only if no number is over 12, some December is followed by January,
        and the header does not speak of weeks.
        """
        doubtful = [
            t
            for t, ways in found.items()
            if "fiscal" in ways or (self.is_weekly and "month" in ways)
        ]
        if 2 * sum(counts[text] for text in doubtful) <= sum(counts.values()):
            return
        months = {found[text].get("month") for text in doubtful}
        turns = any(m and m.month == 12 and dt.date(m.year + 1, 1, 1) in months for m in months)
        if self.is_weekly or None in months or not turns:
            raise InputError(
                f"{self.where} has {doubtful[-1]}, which may be a fiscal week. Set calendar under "
                f'[{self.section}] to "nrf", "walmart" or a table of each "label" and its "date"; '
                'or for months, set date_format = "%Y%m".'
            )

    def _day_month_order(
        self, found: dict[str, dict[str, dt.date | None]], counts: dict[str, int]
    ) -> str | None:
        """Return "day first" or "month first", or None if the order makes no difference.

        A text that is a real date in only one order, such as 13/04/2024, proves that order.

        Raises:
            InputError: If the texts prove both orders, or prove neither although it matters.
        """
        pairs = {
            t: (r["day first"], r["month first"]) for t, r in found.items() if "day first" in r
        }
        proofs = {
            "day first": [text for text, (day, month) in pairs.items() if day and not month],
            "month first": [text for text, (day, month) in pairs.items() if month and not day],
        }
        weak, strong = sorted(proofs, key=lambda way: len(proofs[way]))
        # One row against four or more proofs is a bad row. More means that orders are mixed.
        slips = sum(counts[text] for text in proofs[weak])
        if proofs[strong] and (not slips or (slips == 1 and len(proofs[strong]) >= 4)):
            return strong
        doubts = [
            (text, day, month)
            for text, (day, month) in pairs.items()
            if day and month and day != month
        ]
        if slips:
            problem = (
                f"both {proofs[strong][0]} and {proofs[weak][0]}, which are in different orders"
            )
        elif doubts:
            text, day, month = doubts[0]
            problem = f"{text}, which could be {day} or {month}, and no other row settles it"
        else:
            return None
        sample = next(iter(pairs))
        mark = next(character for character in sample if not character.isdigit())
        year = "%Y" if sample[-4:].isdigit() else "%y"
        raise InputError(
            f'{self.where} has {problem}. Set date_format = "%d{mark}%m{mark}{year}" or '
            f'"%m{mark}%d{mark}{year}" under [{self.section}].'
        )
