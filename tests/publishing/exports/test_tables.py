import csv
import io

import openpyxl
import pytest

from cpfr_batch.core.errors import InputError
from cpfr_batch.publishing.exports import delimited, workbook
from tests.publishing.exports.chain import quantities

CODES = sorted(["=1+1", "+1", "-1", "@A", "'=A", "'A", "007", "1e3", "<r>&</r>", "<r>", 'é,"x"'])
ODD = quantities({(code, code): [1] for code in CODES})


def csv_rows(numbers):
    return [*csv.reader(io.StringIO(b"".join(delimited.csv_chunks(numbers)).decode()))]


def sheet(numbers):
    return openpyxl.load_workbook(io.BytesIO(workbook.workbook(numbers))).active


def test_csv_has_a_row_for_each_known_number_under_one_header(monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_ROWS", 2)
    assert csv_rows(quantities({("A", "S1"): [0, 1e-7], ("B", "S1"): [2.5, None]})) == [
        ["sku", "store", "date", "units", "issued"],
        ["A", "S1", "2024-01-01", "0", "2024-01-01"],
        ["A", "S1", "2024-01-08", "0.0000001", "2024-01-01"],
        ["B", "S1", "2024-01-01", "2.5", "2024-01-01"],
    ]


def test_csv_puts_an_apostrophe_before_a_formula_and_leaves_other_codes():
    written = dict(zip(CODES, (row[0] for row in csv_rows(ODD)[1:]), strict=True))
    changed = {code: text for code, text in written.items() if code != text}
    assert changed == {code: f"'{code}" for code in ("=1+1", "+1", "-1", "@A", "'=A")}


def test_the_workbook_has_a_column_a_period_and_leaves_the_unknown_empty():
    assert [*sheet(quantities({("A", "all"): [0, 0.25, None]})).values] == [
        ("sku", "issued", "2024-01-01", "2024-01-08", "2024-01-15"),
        ("A", "2024-01-01", 0, 0.25, None),
    ]


def test_codes_stay_text_in_the_workbook(monkeypatch):
    monkeypatch.setattr(workbook, "CHUNK_CELLS", 8)
    assert [cell.number_format for cell in sheet(ODD)[2]] == ["@", "@", "@", "#,##0.0"]
    assert [(cell.value, cell.data_type) for cell in sheet(ODD)["B"][1:]] == [
        (code, "s") for code in CODES
    ]


def test_what_a_sheet_cannot_hold_is_refused(monkeypatch):
    with pytest.raises(InputError, match="cannot carry the sku"):
        sheet(quantities({("A\x01", "S1"): [1]}))
    monkeypatch.setattr(workbook, "MAX_ROWS", len(CODES))
    with pytest.raises(InputError, match="holds 10 series, and this export has 11"):
        sheet(ODD)
