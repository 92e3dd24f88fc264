"""Amazon's forecast for vendors: the API's JSON, and the CSV that Vendor Central gives."""

from __future__ import annotations

import csv
import datetime as dt
import io
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import product

from cpfr_batch.reading.documents.messages import (
    SHOWN,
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
AGAIN = "Download it again"
_WEEK = re.compile(r"Week\s*(\d{1,3})\s*\((.+?)\s*[-–]")
# Judgement: the first week is the one of the update, or next to it.
NEAR_DAYS = 14


def from_json(blocks: Iterator[str]) -> Messages:
    """A message for each date on which forecasts were made."""
    try:
        report = json.loads("".join(blocks).lstrip("\ufeff"), parse_float=_plain, parse_int=str)
    except (ValueError, RecursionError):
        raise Flaw(1, "the JSON is cut or broken", AGAIN) from None
    if not isinstance(report, dict) or not isinstance(rows := report.get(ROWS), list):
        raise Flaw(1, f"the JSON has no list {ROWS}", "Give the vendor forecasting report")
    asked = report.get("reportSpecification")
    markets = asked.get("marketplaceIds") if isinstance(asked, dict) else None
    sender = " ".join(["Amazon", *map(str, markets if isinstance(markets, list) else [])])
    by_issue: dict[int, list[Quantity]] = defaultdict(list)
    for at, row in enumerate(rows, 1):
        names = "forecastGenerationDate", "startDate", "endDate", "asin", "meanForecastUnits"
        values = [row.get(name) if isinstance(row, dict) else None for name in names]
        for name in (n for n, value in zip(names, values, strict=True) if type(value) is not str):
            raise Flaw(at, f"this forecast has no {name}", AGAIN)
        issued, start, end = (day_of(row[name], at) for name in names[:3])
        item, mean = _asin(row["asin"], at), amount_of(row["meanForecastUnits"], at)
        by_issue[issued].append((at, "mean", item, None, *span_of(start, end, at), mean, "", None))
    for issued, quantities in by_issue.items():
        yield Message(KIND, sender, issued=issued), quantities


def from_csv(blocks: Iterator[str]) -> Messages:
    rows = csv.reader(io.StringIO("".join(blocks).lstrip("\ufeff"), newline=""))
    facts = dict(re.findall(r"\s*([^=\[\],]+)=\[([^\]]*)\]", ",".join(next(rows, []))))
    if not (statistic := facts.get(STATISTIC, "")).casefold().startswith("mean"):
        problem = f'its {STATISTIC} is "{statistic[:SHOWN]}"'
        raise Flaw(1, problem, "Download the Mean, as percentiles do not add up")
    headers = [header.strip() for header in next(rows, [])]
    weeks = {place: found for place, h in enumerate(headers) if (found := _WEEK.match(h))}
    if "ASIN" not in headers or not weeks:
        raise Flaw(2, 'the header needs ASIN, and weeks such as "Week 0 (29 Mar - 4 Apr)"', AGAIN)
    lowest = next(iter(weeks.values()))
    issued, start = _dated(facts.get(UPDATED, ""), lowest[2])
    starts = {place: start + 7 * (int(week[1]) - int(lowest[1])) for place, week in weeks.items()}

    def quantities() -> Iterator[Quantity]:
        for at, row in ((at, row) for at, row in enumerate(rows, 3) if any(row)):
            if len(row) != len(headers):
                raise Flaw(at, f"it has {len(row)} cells, and the header {len(headers)}", AGAIN)
            item = _asin(row[headers.index("ASIN")], at)
            for place, day in ((p, day) for p, day in starts.items() if row[p].strip()):
                mean = amount_of(re.sub(r",(?=\d{3}\b)", "", row[place]), at)
                yield at, "mean", item, None, day, day + 6, mean, "", None

    yield Message(KIND, "Amazon", issued=issued), quantities()


def _dated(updated: str, first_week: str) -> tuple[int, int]:
    """The update's date, in whichever order puts it beside the first week, and that week's."""
    readings = meanings(updated.split(" ")[0] if "/" in updated else updated)
    fits: list[tuple[bool, dt.date, dt.date]] = []
    for way, years in product(("day", "month first", "day first"), (0, -1, 1)):
        date = readings.get(way)
        start = date and meanings(f"{first_week} {date.year + years}").get("day")
        if date and start and abs((start - date).days) <= NEAR_DAYS:
            fits.append((start.weekday() != 6, date, start))
    with suppress(ValueError):
        _, date, start = min(fits, key=lambda fit: fit[0])
        return number_of(date), number_of(start)
    problem = (
        f'{UPDATED} is "{updated[:SHOWN]}", which is not near the week of {first_week[:SHOWN]}'
    )
    raise Flaw(1, problem, AGAIN)


def _asin(code: str, at: int) -> str:
    return item_of([("ASIN", code.encode(errors="replace").decode().strip())], at)


def _plain(number: str) -> str:
    """Without an exponent."""
    return f"{float(number):.9f}"
