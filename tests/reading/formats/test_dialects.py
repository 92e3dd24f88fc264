import csv
import datetime as dt
import gzip
import io
import tempfile
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import cpfr_batch
from cpfr_batch.core.settings.files import File
from cpfr_batch.reading.formats.opening import Reader
from cpfr_batch.reading.tables.sales import SCHEMA
from tests.support import Published, saved, table, tables, week

CLEAN = {
    "sales": table({"007": [1200.5, 1310, 1250, 1190, 1275], "Käse": [7, 0, 9, 4, 6]}),
    "partner": table({"007": [1300.5, 1400], "Käse": [6, 8]}, 5),
    "overrides": table({"007": [None, 1500.25], "Käse": [11, 12]}, 5),
}


def as_text(
    rows,
    delimiter=",",
    dates="%Y-%m-%d",
    decimal=".",
    headers=None,
    ending="\n",
    above=(),
    below=(),
):
    swap = str.maketrans(".,", ",." if decimal == "," else ".,")
    body = [[s, t, d.strftime(dates), f"{u:,.2f}".translate(swap)] for s, t, d, u in rows.rows()]
    text = io.StringIO()
    lines = [*above, headers or rows.columns, *body, *below]
    csv.writer(text, delimiter=delimiter, lineterminator=ending).writerows(lines)
    return text.getvalue()


def wide(rows):
    return rows.pivot("date", index=["sku", "store"], values="units")


def workbook(rows, path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    for row in [["Weekly figures"], [], rows.columns, *rows.rows(), ["Total", None, None, 1]]:
        sheet.append(row)
    for cell in sheet["A"]:
        if cell.value == "007":
            cell.value, cell.number_format = 7, "000"
    book.save(path)


def spark(rows, path):
    for (store,), part in rows.partition_by("store", as_dict=True, include_key=False).items():
        (path / f"store={store}").mkdir(parents=True)
        part.cast({"date": pl.Datetime("ns"), "units": pl.Decimal(12, 2)}).write_parquet(
            path / f"store={store}" / "part-0.parquet"
        )
    (path / "_SUCCESS").touch()


def text_form(encoding="utf-8", **dialect):
    return lambda rows, path: path.write_bytes(as_text(rows, **dialect).encode(encoding))


FORMS = {
    "german": text_form("cp1252", delimiter=";", decimal=",", dates="%d. %b %Y", ending="\r\n"),
    "unicode text": text_form("utf-16", delimiter="\t", dates="%B %d, %Y"),
    "titled": text_form(
        "utf-8-sig", above=[["Report"], []], below=[[], ["Total", "", "", "9"]], ending="\r"
    ),
    "synonyms": text_form(headers=[" Item No ", "LOCATION", "Week", "Qty (each)"], dates="%G-W%V"),
    "compact": text_form(dates="%Y%m%d"),
    "stamps": text_form(dates="%Y/%m/%d 00:00:00"),
    "serials": lambda rows, path: rows.with_columns(
        pl.col("date").cast(pl.Int32) + 25569
    ).write_csv(path),
    "gzip": lambda rows, path: path.write_bytes(gzip.compress(as_text(rows).encode())),
    "xlsx": workbook,
    "wide": lambda rows, path: wide(rows).write_csv(path),
    "wide xlsx": lambda rows, path: workbook(wide(rows), path),
    "spark": spark,
    "pandas": lambda rows, path: (
        rows.to_pandas()
        .astype({"sku": "category", "store": int})
        .rename(columns={"sku": "unique_id", "date": "ds", "units": "y"})
        .to_parquet(path, index=True)
    ),
}


def consensus(sales, partner, overrides):
    result = tables(sales, 2, partners={"maker": partner}, overrides=overrides)
    assert result["rejected"].is_empty()
    return result["consensus"]


@pytest.fixture(scope="module")
def clean():
    return consensus(*CLEAN.values())


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_consensus(form, clean, tmp_path):
    for name, rows in CLEAN.items():
        FORMS[form](rows, tmp_path / name)
    assert_frame_equal(consensus(*(tmp_path / name for name in CLEAN)), clean)


@pytest.mark.slow
@given(
    codes=st.lists(
        st.text('abé019 ,;"=-.', min_size=1, max_size=6).filter(
            lambda c: c == c.strip() and c[0] != "="
        ),
        min_size=1,
        max_size=3,
        unique=True,
    ),
    cents=st.lists(st.integers(0, 10**9), min_size=5, max_size=8),
    start=st.integers(-500, 500),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    dates=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%G-W%V"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    above=st.sampled_from([(), [["Sales, 2024"], []]]),
)
def test_random_tables_in_random_dialects_read_back(codes, cents, start, encoding, **dialect):
    rows = table({code: [amount / 100 for amount in cents] for code in codes}, start)
    with tempfile.TemporaryDirectory() as folder:
        text_form(encoding, **dialect)(rows, path := Path(folder, "sales.csv"))
        read = Reader(Path(folder)).open(SCHEMA, File(path=str(path)), "sales").scan().collect()
    assert_frame_equal(read.select(rows.columns), rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message", "fix", "first"),
    [
        (
            "sku,date,units\nA,01/02/2024,5\nA,01/03/2024,5\n",
            "Set date_format",
            {"date_format": "%d/%m/%Y"},
            dt.date(2024, 4, 1),
        ),
        (
            "sku;date;units\nA;2024-01-01;1.234\nA;2024-01-08;5\n",
            "Set decimal",
            {"decimal": ","},
            week(2),
        ),
        (
            "sku,date,qty,sold\nA,2024-01-01,5,9\nA,2024-01-08,5,9\n",
            '"qty" and "sold"',
            {"columns": {"units": "qty"}},
            week(2),
        ),
        (
            "sku,date,units\nA,202401,5\nA,202402,5\n",
            "fiscal week",
            {"calendar": pl.DataFrame({"label": [202401, 202402], "date": [week(4), week(5)]})},
            week(6),
        ),
    ],
)
def test_a_doubt_names_the_setting_that_settles_it(tmp_path, text, message, fix, first):
    (path := tmp_path / "sales.csv").write_text(text)
    with pytest.raises(cpfr_batch.InputError, match=message):
        tables(path)
    assert tables({"path": path, **fix})["consensus"]["date"][0] == first


@pytest.mark.parametrize("name", ["sales.parquet", "sales.xlsx", "sales.csv.gz", "sales.csv"])
@pytest.mark.parametrize("damage", ["cut", "empty", "wrong"])
def test_a_broken_file_exits_2_with_one_message(cpfr, name, damage):
    write = {
        "parquet": pl.DataFrame.write_parquet,
        "xlsx": workbook,
        "gz": FORMS["gzip"],
        "csv": text_form(),
    }
    write[name.split(".")[-1]](CLEAN["sales"], path := Path(name))
    path.write_bytes(
        {"cut": path.read_bytes()[:-9], "empty": b"", "wrong": b"\x89PNG\r\n\x1a\n\0\0\0\r"}[damage]
    )
    error = cpfr("run", name, code=2).err
    assert error.count("\n") == 1
    assert name in error
    assert not Path("cpfr-out").exists()


def test_an_unreadable_value_makes_its_period_unknown_and_is_reported(cpfr):
    Path("s.csv").write_text(
        as_text(table({"A": [8, 8, 8, 9, 8]}), delimiter=";").replace("9.00", "oops")
    )
    assert "rejected: 1" in cpfr("run", "s.csv", "--preset", "fast").out
    assert Published()["consensus"]["forecast"][0] == pytest.approx(8)
    assert Published().manifest["inputs"]["sales"]["guesses"] == ["the delimiter is ';'"]


def test_check_tells_how_the_inputs_were_understood_and_writes_nothing(cpfr):
    FORMS["synonyms"](CLEAN["sales"], Path("sales.csv"))
    out = cpfr(
        "check", "sales.csv", "--partner", f"maker={saved(CLEAN['partner'][:2], 'p.parquet')}"
    ).out
    for line in (
        "2 series by week",
        "2024-01-01 to 2024-01-29",
        '"Item No" is the column "sku"',
        "Covers 1 of 2",
    ):
        assert line in out
    assert not Path("cpfr-out").exists()


def test_a_code_page_that_is_not_western_must_be_named(tmp_path):
    text_form("cp1251")(table({"Сыр": [5, 6]}), path := tmp_path / "sales.csv")
    with pytest.raises(cpfr_batch.InputError, match="set encoding"):
        tables(path)
    assert tables({"path": path, "encoding": "cp1251"})["consensus"]["sku"][0] == "Сыр"
