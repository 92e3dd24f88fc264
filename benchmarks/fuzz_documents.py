"""Feed a reader of documents with files that a coverage-guided fuzzer makes.

    python -m benchmarks.fuzz_documents READER FOLDER -max_total_time=600

READER is one of the SEEDS. FOLDER keeps the corpus.
Anything but an InputError stops it, and the file is saved. The first byte
picks the settings. For X12 and EDIFACT it may also ask for envelopes with the right counts around
the rest, since few changes get past those checks.
"""

import json
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["cpfr_batch.reading.documents"]):
    from cpfr_batch.core.errors import InputError
    from cpfr_batch.core.settings.files import File, SalesFile
    from cpfr_batch.core.settings.partners import PartnerFile
    from cpfr_batch.reading.documents.messages import Flaw
    from cpfr_batch.reading.documents.reading import KINDS, read_documents
    from cpfr_batch.reading.documents.syntaxes import recognise
    from cpfr_batch.reading.formats.decoding import readable
    from cpfr_batch.reading.sources.files import InputFile
    from tests.reading.documents.sending import bucket, edifact, interchange, slsrpt, sold, ubl
    from tests.support import day

OPTIONS = {"sales": SalesFile, "inventory": File, "partners": PartnerFile}
X852 = "852~XQ*H*20240101*20240107~N1*RL**92*1~LIN**UP*036000291452*IN*A~PO4*6"
X852 += "~ZA*QS~SDQ*CA*92*1*2*2*3~ZA*QA*0*EA"
X830 = "830~BFR*{}*F1**DL*{}*20240101*20240301*20240101~LIN**IN*A~UIT*EA"
X830 += f"~{bucket(1, 5)}~FST*9*Z*M*20240201~SHP*02*1"
SLSRPT = "SLSRPT'" + "'".join(slsrpt(day(0), {"A": 1}, function="{}", names="S1")[1])
STOCK = "INVRPT'BGM+35+1+9'DTM+366:202401:616'NAD+SN+1'LIN+1++1:EN'PIA+1+A:SA"
STOCK += "'QTY+145:2'QTY+145:2'LOC+18+1'CPS+1'CNT+2:1"
SLSFCT = "SLSFCT'BGM+72E+1+9'DTM+137:20240101:102'DTM+356:2024010120240107:718"
SLSFCT += "'LOC+162+1'LIN+1++A?+:IN'QTY+38E:2,5"
ROW = {"forecastGenerationDate": "2024-01-28", "asin": "A", "meanForecastUnits": 3.5}
ROW |= {"startDate": "2024-01-28", "endDate": "2024-02-03"}
SEEDS = {
    "x12": [
        sold(0, {"A": 1}),
        f"{X852}\f{X852.replace('*3~', '*4~')}",
        "\f".join([X830.format("00", "A"), X830.format("05", "C"), X830.format("01", "A")]),
    ],
    "edifact": [
        edifact(slsrpt(day(0), {"A": 1})),
        "\f".join(SLSRPT.format(function) for function in (9, 5, 2, 1)),
        STOCK,
        SLSFCT,
    ],
    "ubl": [ubl(("BASE", 1, 5), ("TOTAL", 2, 7), buyer="1"), ubl(prolog="<!DOCTYPE a []>")],
    "amazon-json": [
        json.dumps({"reportSpecification": {"marketplaceIds": ["X"]}, "forecastByAsin": [ROW]})
    ],
    "amazon-csv": [
        "Forecasting Statistic=[Mean],Report Updated=[1/2/26]\n"
        'ASIN,Week 0 (28 Dec - 3 Jan),Week 1 (4 Jan - 10 Jan)\nA,"1,200.5",3\n'
    ],
}
WRAPPERS = {"x12": (interchange, "~"), "edifact": (edifact, "'")}
TARGET = sys.argv.pop(1)


def wrapped(content):
    wrap, terminator = WRAPPERS[TARGET]
    bodies = (text.split(terminator) for text in content.decode("latin-1").split("\f"))
    whole = (wrap((kind, body), control=n, sent=day(n)) for n, (kind, *body) in enumerate(bodies))
    return "".join(whole).encode("latin-1")


def try_one(data):
    way, content = data[0] if data else 0, data[1:]
    content = wrapped(content) if way % 2 and TARGET in WRAPPERS else content
    if not (syntax := recognise(content)):
        return
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "document")).write_bytes(content)
        kinds = set()
        # The tables are slow to make, so only what can be parsed goes on to them.
        with suppress(Flaw, InputError), readable("document"):
            kinds = {m.kind for m, _ in [(m, [*rows]) for m, rows in syntax.messages(path, None)]}
        for table in (table for table in KINDS if kinds & {*KINDS[table]}):
            options = OPTIONS[table](tests=True, case_pack=6 if way & 2 else None)
            with suppress(InputError):
                files = [(InputFile("document", path, {}), syntax)]
                read = read_documents(files, options, table, lambda _: ["A", "1"], Path(folder))
                [part.collect() for part in read.rows.parts]


def main():
    (corpus := Path(sys.argv[1])).mkdir(exist_ok=True)
    for number, text in enumerate(SEEDS[TARGET]):
        for way in range(4):
            (corpus / f"seed {number} {way}").write_bytes(bytes([way]) + text.encode())
    atheris.Setup(sys.argv, try_one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
