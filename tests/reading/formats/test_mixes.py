"""One table in random mixes of shapes and spellings reads as the clean one does, or is refused."""

import csv
import datetime as dt
from collections import Counter
from random import Random

import pytest

from cpfr_batch import InputError
from tests.reading.formats.saving import opened

pytestmark = pytest.mark.slow
HEADERS = {
    "sku": ["sku", "Item No", "StockCode", "Produto", "Artikelnummer"],
    "store": ["store", "Location", "Loja", "Filiale"],
    "date": ["date", "InvoiceDate", "Fecha"],
    "units": ["units", "Quantity", "Quantité", "Menge (Stk)", "Units (000s)"],
}
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%b %d, %Y 3:04 PM PST", "%d-%b-%y", "%b %d", "%G-W%V"]


def written(random, clean):
    """Rows of cells, with the header first."""
    names = {column: random.choice(choices) for column, choices in HEADERS.items()}
    dates, form = sorted({date for *_, date in clean}), random.choice(DATES)
    mark, is_wide, is_pivot, has_totals, has_money = (
        random.choice(".,"),
        *random.choices([0, 1], k=4),
    )
    scale = 1000 if "000" in names["units"] and not is_wide else 1
    places = {}
    for store, sku, date in clean:
        places.setdefault(store, {}).setdefault(sku, {})[date] = clean[store, sku, date] / scale
    lines = []
    for store, skus in places.items():
        total = {date: sum(units[date] for units in skus.values()) for date in dates}
        groups = [
            *skus.items(),
            *[(random.choice(["Total", f"{store} Total"]), total)] * has_totals,
        ]
        for number, (sku, units) in enumerate(groups):
            cells = [f"{units[date]:.5f}".replace(".", mark) for date in dates]
            shown = "" if is_pivot and number else store
            if is_wide:
                lines += [[shown, sku, *["Units"] * has_money, *cells]]
                lines += [["" if is_pivot else store, sku, "Revenue", *cells[::-1]]] * has_money
                continue
            for n, (date, cell) in enumerate(zip(dates, cells, strict=True)):
                keys = ["", ""] if is_pivot and n else [shown, sku]
                lines.append([*keys, date.strftime(form), *["17"] * has_money, cell])
    rest = [*["Measure"] * has_money, *(date.strftime(form) for date in dates)]
    rest = rest if is_wide else [names["date"], *["Sales"] * has_money, names["units"]]
    return [
        *[["A report"], []] * random.randrange(2),
        [names["store"], names["sku"], *rest],
        *lines,
    ]


@pytest.mark.parametrize("seed", range(6))
def test_no_mix_is_misread(tmp_path, seed):
    random, outcomes = Random(seed), Counter()
    for _ in range(20):
        first = dt.date(2023, 1, 2) + dt.timedelta(weeks=random.randrange(100))
        skus = random.sample(["007", "Käse", 'Pan 12"', "a, b", "Total Care", "B"], 3)
        clean = {
            (store, sku, first + dt.timedelta(weeks=week)): random.randrange(1, 500) / 4
            for store in ("North", "S 2")
            for sku in skus
            for week in range(6)
        }
        with open(
            path := tmp_path / "sales.csv",
            "w",
            encoding=random.choice(["utf-8", "utf-16"]),
            newline="",
        ) as file:
            csv.writer(file, delimiter=random.choice(",;\t")).writerows(written(random, clean))
        try:
            rows, faults, _ = opened(path)
        except InputError as refusal:
            assert "no year" in str(refusal), path.read_bytes()
            outcomes["refused"] += 1
            continue
        found = {(*key,): units for *key, units in rows["store", "sku", "date", "units"].rows()}
        assert (found, rows.height, faults) == (pytest.approx(clean), len(clean), []), (
            path.read_bytes()
        )
        outcomes["read"] += 1
    assert outcomes["read"] > outcomes["refused"]
