"""Reading Amazon's forecast for vendors: the API's JSON, and the CSV from Vendor Central."""

from __future__ import annotations

import csv
import datetime as dt
import io
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import product

from cpfr_batch.reading.documents.messages import (
    MAX_QUOTED,
    Flaw,
    Message,
    Messages,
    Quantity,
    amount_of,
    day_of,
    item_of,
    number_of,
    span_of,
)
from cpfr_batch.reading.formats.date_text import meanings

KIND = "Amazon forecast"
ROWS, STATISTIC, UPDATED = "forecastByAsin", "Forecasting Statistic", "Report Updated"
DOWNLOAD_AGAIN = "Download it again"
_WEEK = re.compile(r"Week\s*(\d{1,3})\s*\((.+?)\s*[-–]")
# Judgement: a report's first week starts within this many days of its update.
NEAR_DAYS = 14


def from_json(blocks: Iterator[str]) -> Messages:
    """Yield a message for each date on which the API's forecasts were made."""
    try:
        report = json.loads(
            "".join(blocks).lstrip("\ufeff"), parse_float=_without_exponent, parse_int=str
        )
    except (ValueError, RecursionError):
        raise Flaw(1, "the JSON is cut or broken", DOWNLOAD_AGAIN) from None
    if not isinstance(report, dict) or not isinstance(rows := report.get(ROWS), list):
        raise Flaw(1, f"the JSON has no list {ROWS}", "Give the vendor forecasting report")
    asked = report.get("reportSpecification")
    markets = asked.get("marketplaceIds") if isinstance(asked, dict) else None
    sender = " ".join(["Amazon", *map(str, markets if isinstance(markets, list) else [])])
    by_issue: dict[int, list[Quantity]] = defaultdict(list)
    for at, row in enumerate(rows, 1):
        names = "forecastGenerationDate", "startDate", "endDate", "asin", "meanForecastUnits"
        values = [row.get(name) if isinstance(row, dict) else None for name in names]
        for name, value in zip(names, values, strict=True):
            if type(value) is not str:
                raise Flaw(at, f"this forecast has no {name}", DOWNLOAD_AGAIN)
        issued, start, end = (day_of(row[name], at) for name in names[:3])
        item, mean = _asin(row["asin"], at), amount_of(row["meanForecastUnits"], at)
        by_issue[issued].append((at, "mean", item, None, *span_of(start, end, at), mean, "", None))
    for issued, quantities in by_issue.items():
        yield Message(KIND, sender, issued=issued), quantities


def from_csv(blocks: Iterator[str]) -> Messages:
    """Yield the one message of a CSV that has a row for each ASIN and a column for each week."""
    rows = csv.reader(io.StringIO("".join(blocks).lstrip("\ufeff"), newline=""))
    facts = dict(re.findall(r"\s*([^=\[\],]+)=\[([^\]]*)\]", ",".join(next(rows, []))))
    if not (statistic := facts.get(STATISTIC, "")).casefold().startswith("mean"):
        problem = f'its {STATISTIC} is "{statistic[:MAX_QUOTED]}"'
        raise Flaw(1, problem, "Download the Mean, as percentiles do not add up")
    headers = [header.strip() for header in next(rows, [])]
    weeks = {place: found for place, h in enumerate(headers) if (found := _WEEK.match(h))}
    if "ASIN" not in headers or not weeks:
        raise Flaw(
            2, 'the header needs ASIN, and weeks such as "Week 0 (29 Mar - 4 Apr)"', DOWNLOAD_AGAIN
        )
    first_week_header = next(iter(weeks.values()))
    issued, start = _issue_and_first_day(facts.get(UPDATED, ""), first_week_header[2])
    starts = {
        place: start + 7 * (int(week[1]) - int(first_week_header[1]))
        for place, week in weeks.items()
    }

    def quantities() -> Iterator[Quantity]:
        for at, row in ((at, row) for at, row in enumerate(rows, 3) if any(row)):
            if len(row) != len(headers):
                raise Flaw(
                    at, f"it has {len(row)} cells, and the header {len(headers)}", DOWNLOAD_AGAIN
                )
            item = _asin(row[headers.index("ASIN")], at)
            for place, day in ((p, day) for p, day in starts.items() if row[p].strip()):
                mean = amount_of(re.sub(r",(?=\d{3}\b)", "", row[place]), at)
                yield at, "mean", item, None, day, day + 6, mean, "", None

    yield Message(KIND, "Amazon", issued=issued), quantities()


def _issue_and_first_day(updated: str, first_week: str) -> tuple[int, int]:
    """Return the day of the report's update and the first week's start, in days since 1970.

    The update may be written day first or month first, and the week's label has no year. So take a
    reading that puts the two within NEAR_DAYS, preferring one whose week starts on a Sunday.
    """
    readings = meanings(updated.split(" ")[0] if "/" in updated else updated)
    fits: list[tuple[bool, dt.date, dt.date]] = []
    for way, years in product(("day", "month first", "day first"), (0, -1, 1)):
        date = readings.get(way)
        start = date and meanings(f"{first_week} {date.year + years}").get("day")
        if date and start and abs((start - date).days) <= NEAR_DAYS:
            fits.append((start.weekday() != 6, date, start))
    if fits:
        _, date, start = min(fits, key=lambda fit: fit[0])
        return number_of(date), number_of(start)
    problem = (
        f'{UPDATED} is "{updated[:MAX_QUOTED]}", which is not near the week of '
        f"{first_week[:MAX_QUOTED]}"
    )
    raise Flaw(1, problem, DOWNLOAD_AGAIN)


def _asin(code: str, at: int) -> str:
    return item_of([("ASIN", code.encode(errors="replace").decode().strip())], at)


def _without_exponent(number: str) -> str:
    """Rewrite a JSON number in the fixed-point form that `amount_of` accepts."""
    return f"{float(number):.9f}"
