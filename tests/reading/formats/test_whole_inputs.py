"""A table is all of its files, or an error."""

import errno
import os
import sys
from pathlib import Path

import polars as pl
import pytest

from cpfr_batch import InputError
from cpfr_batch.reading.sources import walking
from cpfr_batch.reading.sources.files import find_files, split_glob
from tests.support import FAST, Published, noisy, table

SOLD = table(noisy(2, 12))


@pytest.fixture
def lake(tmp_path, monkeypatch):
    monkeypatch.setattr(walking, "RETRY_SECONDS", (0, 0))
    for (sku,), rows in SOLD.group_by("sku"):
        (tmp_path / "sales" / sku).mkdir(parents=True)
        rows.write_parquet(tmp_path / "sales" / sku / "part.parquet")
    return tmp_path / "sales"


def found(path):
    return [Path(file.name).parent.name for file in find_files(str(path), "sales", Path())]


def failing(monkeypatch, code, times):
    real, faults = os.scandir, iter(range(times))

    def scandir(path):
        if Path(path).name == "A1" and next(faults, None) is not None:
            raise OSError(code, os.strerror(code))
        return real(path)

    monkeypatch.setattr(os, "scandir", scandir)


@pytest.mark.parametrize("pattern", ["", "*/*.parquet", "**/*.parquet", "A*"])
@pytest.mark.parametrize(
    ("code", "cause"),
    [(errno.EACCES, "Permission denied"), (errno.EIO, "in 3 tries: Input/output")],
)
def test_a_subfolder_that_cannot_be_listed_is_named(lake, monkeypatch, pattern, code, cause):
    assert found(lake / pattern) == ["A0", "A1"]
    failing(monkeypatch, code, 9)
    with pytest.raises(InputError, match=f"A1 cannot be read.*{cause}"):
        found(lake / pattern)


def test_a_fault_that_passes_is_tried_again(lake, monkeypatch):
    failing(monkeypatch, errno.ESTALE, 2)
    assert found(lake) == ["A0", "A1"]


def test_links_are_followed_once_and_a_broken_one_is_an_error(lake):
    (lake / "A1").rename(lake.parent / "elsewhere")
    (lake / "A1").symlink_to(lake.parent / "elsewhere")
    (lake / "latest").symlink_to(lake / "A0")
    assert found(lake) == ["A0", "A1"]
    (lake / "gone.parquet").symlink_to("nowhere")
    with pytest.raises(InputError, match=r"gone\.parquet cannot be read: No such file"):
        found(lake)


@pytest.mark.parametrize("pattern", ["", "*/*.parquet", ".."])
@pytest.mark.parametrize(
    ("marker", "name"),
    [(".hoodie/hoodie.properties", "Hudi"), ("metadata/v1.metadata.json", "Iceberg")],
)
def test_other_lake_tables_are_refused_by_name(lake, pattern, marker, name):
    (lake / marker).parent.mkdir()
    (lake / marker).write_text("{}")
    with pytest.raises(InputError, match=f"{name} table"):
        found(lake / pattern)


def test_a_delta_table_is_read_by_its_log_and_its_version_is_recorded(cpfr, monkeypatch):
    options = {"mode": "overwrite", "delta_write_options": {"partition_by": "sku"}}
    for factor in (5, 1):
        SOLD.with_columns(pl.col("units") * factor).write_delta("sales", **options)
    cpfr("run", "sales", *FAST[1:])
    assert Published()["consensus"]["forecast"].mean() == pytest.approx(100, rel=0.1)
    assert Published().manifest["inputs"]["sales"]["version"] == 1
    for inside in ("sales/*/*.parquet", "sales/sku=A0"):
        assert "is a Delta table" in cpfr("run", inside, code=2).err
    monkeypatch.setitem(sys.modules, "deltalake", None)
    assert "delta extra" in cpfr("run", "sales", code=2).err


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (r"C:\data\20*\*.csv", ("C:/data/", ["20*", "*.csv"])),
        (r"\\server\share\*.csv", ("//server/share/", ["*.csv"])),
        ("*.csv", (".", ["*.csv"])),
    ],
)
def test_a_windows_glob_is_split_at_its_backslashes(path, expected):
    assert split_glob(path, "\\") == expected


def test_a_part_in_a_form_that_cannot_be_read_is_not_passed_over(lake):
    (lake / "A2.csv.bz2").write_bytes(b"BZh")
    with pytest.raises(InputError, match="may be a part of the table"):
        found(lake)
