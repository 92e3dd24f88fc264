import gzip
import warnings
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydifact.parser import Parser

from cpfr_batch.core.errors import InputError
from cpfr_batch.reading.documents import syntaxes
from cpfr_batch.reading.documents.messages import PART_SEPARATOR, Flaw
from cpfr_batch.reading.documents.readers import edifact as edifact_syntax
from tests.reading.documents.sending import (
    Read,
    edifact,
    folder_of,
    interchange,
    slsrpt,
    sold,
    ubl,
    x830,
    x852,
)
from tests.support import day, week

WEEK = sold(0, {"A": 12, "B": 7})
DAY = edifact(slsrpt(day(0), {"A": 12, "B": 7}))


def wrapped(text, width):
    text = text.replace("\n", "")
    return "\r\n".join(text[start : start + width] for start in range(0, len(text), width))


@pytest.mark.parametrize(
    "text",
    [
        WEEK,
        WEEK.replace("\n", ""),
        "\ufeff" + WEEK.replace("\n", "\r\n  "),
        WEEK.replace("~\n", "\r\n").replace("*", "~"),
        wrapped(WEEK, 80),
        wrapped(WEEK, 105),
        WEEK.encode("utf-16"),
        gzip.compress(WEEK.encode()),
        DAY,
        DAY[9:],
        wrapped(DAY, 35),
        DAY.translate(str.maketrans(":+'?", "|^~\\")),
        DAY.replace("153:12", "153:12,0"),
    ],
    ids=range(13),
)
def test_the_marks_and_the_wrapping_do_not_matter(tmp_path, monkeypatch, text):
    monkeypatch.setattr(syntaxes, "BLOCK", 256)
    rows = Read(tmp_path, "sales", text).rows("sku", "store", "date", "units")
    assert rows == [("A", "1", week(0), 12), ("B", "1", week(0), 7)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WEEK.replace("SE*9", "SE*10"), 'segment 11: SE counts "10" segments, and there are 9'),
        (WEEK.replace("GE*1*", "GE*2*"), 'segment 12: GE counts "2"'),
        (WEEK.replace("IEA*1*000000001", "IEA*1*000000002"), "segment 13: IEA repeats"),
        (WEEK.replace("CTT*2", "CTT*3"), 'segment 10: CTT counts "3" lines'),
        (WEEK.replace("QS*12", "QS*1O"), 'segment 7: the quantity "1O" is no number'),
        (WEEK.replace("12*EA", "12*LB"), 'segment 7: the unit "LB"'),
        (WEEK.replace("12*EA", "12*CA"), "segment 7: A is counted in cases"),
        (WEEK + "ZA*QS*5*EA~", 'segment 14: "ZA" stands where'),
        (WEEK + WEEK.replace("*", "|"), "segment 14: this ISA is cut, or has other separators"),
        (x852(0, "LIN**IN*A", "ZA*QS*9*EA", "SDQ*EA*92*1*4*2*4"), "segment 6: ZA says 9, and its"),
        (DAY.replace("UNT+10", "UNT+9"), 'segment 11: UNT counts "9"'),
        (DAY.replace("UNZ+1+1", "UNZ+2+1"), 'segment 12: UNZ counts "2"'),
        (DAY.replace("QTY+153:7:PCE", "MOA+203:7"), "segment 9: this line has no QTY"),
        (DAY.replace("DTM+356", "DTM+171"), "segment 8: no DTM.356"),
    ],
    ids=range(14),
)
def test_a_flaw_is_refused_with_its_file_and_segment(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"001\.dat, {message}"):
        Read(tmp_path, "sales", sold(1, {"A": 1}), text)


@pytest.mark.parametrize("text", [WEEK, DAY, ubl(("TOTAL", 0, 5))], ids=["X12", "EDIFACT", "UBL"])
def test_a_file_that_is_cut_anywhere_is_refused(tmp_path, text):
    syntax, path = syntaxes.recognise(text.encode()), tmp_path / "cut"
    for length in range(12, len(text.rstrip("~'\n"))):
        path.write_text(text[:length])
        with pytest.raises(Flaw):
            [[*quantities] for _, quantities in syntax.messages(path, None)]


def test_a_file_too_short_to_recognise_is_not_passed_over(tmp_path):
    with pytest.raises(InputError, match=r"001\.dat"):
        Read(tmp_path, "sales", WEEK, "IS")


@given(st.lists(st.text("ab?+:'é", min_size=1), min_size=1, max_size=4), st.integers(10, 20))
def test_escapes_are_read_as_pydifact_reads_them(values, block):
    escaped = ["".join("?" * (c in "?+:'") + c for c in value) for value in values]
    text = f"UNA:+.? 'FTX+{':'.join(escaped)}+{escaped[0]}'"
    blocks = (text[start : start + block] for start in range(0, len(text), block))
    [ours] = edifact_syntax._segments(blocks)
    with warnings.catch_warnings(action="ignore"):
        theirs = [*Parser().parse(text)][-1].elements
    assert [e.split(PART_SEPARATOR) for e in ours[1:]] == [
        e if type(e) is list else [e] for e in theirs
    ]


def test_latin_1_is_read(tmp_path):
    text = edifact(slsrpt(day(0), {"Käse": 3})).encode("latin-1")
    assert Read(tmp_path, "sales", text).rows("sku") == [("Käse",)]


@pytest.mark.parametrize(
    "prolog",
    ['<!DOCTYPE Forecast [<!ENTITY n "5">]>', '<!DOCTYPE Forecast SYSTEM "absent.dtd">'],
)
def test_xml_with_a_dtd_is_refused(tmp_path, prolog):
    with pytest.raises(InputError, match="line 1: XML with a DTD"):
        Read(tmp_path, "partner", ubl(("TOTAL", 0, "&n;"), prolog=prolog))


def test_an_inbox_gives_each_table_its_own_kind(tmp_path):
    read = Read(tmp_path, "sales", WEEK, x830("LIN**IN*A"), interchange(("997", []), control=8))
    assert read.frame["units"].sum() == 19
    assert read.counts == {"sales: messages of other kinds passed over": 2}
    with pytest.raises(
        InputError, match=r"X12 852, which gives no plan\. Give it as SALES or --inv"
    ):
        Read(tmp_path, "plan", WEEK)


def test_other_files_beside_a_table_are_still_left_alone(tmp_path):
    folder = Path(folder_of(tmp_path, WEEK))
    (folder / "run.log").symlink_to(folder / "gone")
    (folder / "about.xml").write_text('<!DOCTYPE note SYSTEM "note.dtd"><note/>')
    assert Read(tmp_path, "sales", path=str(folder)).frame.height == 2
    (folder / "001.dat").symlink_to(folder / "gone")
    with pytest.raises(InputError, match=r"001\.dat cannot be read"):
        Read(tmp_path, "sales", path=str(folder))
