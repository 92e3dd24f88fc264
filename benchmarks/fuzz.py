"""Feed the readers of dates, numbers and layouts with files that a coverage-guided fuzzer makes.

    python benchmarks/fuzz.py FOLDER -max_total_time=600

FOLDER keeps the corpus. Anything but an InputError stops it, and the file is saved.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["cpfr_batch"]):
    from cpfr_batch.core.errors import InputError
    from cpfr_batch.core.settings.files import File
    from cpfr_batch.reading.formats.date_text import lacks_year, meanings
    from cpfr_batch.reading.formats.measures import parsed
    from cpfr_batch.reading.formats.opening import Reader
    from cpfr_batch.reading.formats.strftime import DateFormat
    from cpfr_batch.reading.formats.wide import period_of
    from cpfr_batch.reading.tables import inventory, overrides, sales

WAYS = [
    (sales.SCHEMA, {}),
    (sales.SCHEMA, {"layout": "column_per_product"}),
    (sales.SCHEMA, {"layout": "row_per_unit", "date_format": "%d/%m/%Y %I:%M %p"}),
    (inventory.SCHEMA, {}),
    (overrides.SCHEMA, {}),
]
SEEDS = [
    'sku,store,date,units,price\nA,1,2024-01-01 3:04 PM PST,"1,200.5",$3\nTotal,,,9\n',
    "store;sku;Measure;Jan-24;Feb 2024 Act\nN;A;Units;1,5;2\n;B;Units;(3);4\nN Total;;;4;6\n",
    "Year,Week,Item,Qty (000s),Status\n2024,W05,A,7,Cancelled\n",
    "date\tBread\tCake\n13/01/2024\t1\t2\n",
    "sku,On hand,Lead time (days),Service level %\nA,5,3,95\n",
]


def try_one(data):
    for cell in data[1:].decode(errors="ignore").replace("\n", ",").split(",")[:40]:
        meanings(cell), lacks_year(cell), parsed(cell), period_of(cell, ())
        DateFormat(cell).read(cell)
    schema, options = WAYS[data[0] % len(WAYS)] if data else WAYS[0]
    with tempfile.TemporaryDirectory() as folder, suppress(InputError):
        (path := Path(folder, "table.csv")).write_bytes(data[1:])
        table = Reader(Path(folder), "UTC").open(schema, File(path=str(path), **options), "sales")
        table.collect(table.scan(table.extras))


def main():
    (corpus := Path(sys.argv[1])).mkdir(exist_ok=True)
    for number, text in enumerate(SEEDS):
        for way in range(len(WAYS)):
            (corpus / f"seed {number} {way}").write_bytes(bytes([way]) + text.encode())
    atheris.Setup(sys.argv, try_one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
