import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cpfr_batch.core.settings.model import Limits
from cpfr_batch.publishing.exports import ubl
from cpfr_batch.store.control_numbers import control_number
from cpfr_batch.store.runs import RunStore
from tests.publishing.exports.chain import configure, segments, ubl_units, x12_units
from tests.support import ROOT, Published, week

KEY = "sku", "store", "date"
COUNTER = Path("out/control_numbers/last.json")


def read(path):
    return pl.read_csv(path, schema_overrides={"sku": pl.String}, try_parse_dates=True)


def series(path):
    return sorted(read(path).select("sku", "store").unique().rows())


def where(*flags):
    return [part for flag in flags for part in ("--where", flag)]


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def envelope(path):
    return [element.strip() for element in segments(Path(path).read_bytes())[0]]


def test_csv_has_the_runs_forecast_issued_on_its_morning(export, chain):
    assert "forecast of 2024-05-19 to f.csv: 9 series" in export("csv", "f.csv").out
    expected = chain["consensus"].select(*KEY, units="forecast", issued=week(20))
    assert_frame_equal(read("f.csv"), expected, check_exact=True)


@pytest.mark.parametrize("name", ["f.csv", "f.xlsx"])
def test_a_table_is_read_as_a_partners_forecast(export, cpfr, name):
    export(name[2:], name)
    out = cpfr("check", "sales.parquet", "--horizon", 6, "--partner", f"us={name}").out
    assert "Covers 9 of 9 series" in out and "Rejected" not in out and "Warning" not in out


def test_both_documents_have_the_forecast_in_whole_units(export, chain):
    export("x12-830", "f.edi")
    export("ubl", "ubl")
    forecast = {row[:3]: row[3] for row in chain["consensus"].select(*KEY, "forecast").rows()}
    assert x12_units("f.edi") == ubl_units(*Path("ubl").iterdir())
    assert x12_units("f.edi") == pytest.approx(forecast, abs=1)
    assert sum(x12_units("f.edi").values()) == round(sum(forecast.values()))


def test_values_of_one_column_are_alternatives_and_columns_must_all_hold(export):
    export("csv", "f.csv", *where("Supplier=Acme", "sku=007", "sku=B1", "region=North"))
    assert series("f.csv") == [("007", "S1"), ("007", "S3")]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["suplier=Acme"], 'Did you mean "supplier"?'),
        (["supplier=ACME"], 'Did you mean "Acme"?'),
        (["supplier=Acme", "supplier=Zed"], "The choices are: Acme, Bolt."),
        (["sku=7"], 'no sku "7"'),
        (["supplier=Bolt", "sku=007"], "For sku: The choices are: B1."),
        (["supplier="], "needs a column and a value"),
        (["supplier"], "needs a column and a value"),
    ],
)
def test_a_bad_filter_gives_the_choices_and_writes_nothing(export, flags, message):
    before = files()
    assert message in export("x12-830", "f.edi", *where(*flags), code=2).err
    assert files() == before


def test_orders_are_what_the_chain_buys_and_the_unknown_are_counted(export, chain):
    out = export("csv", "f.csv", "--orders").out
    plan = chain["order_plan"].filter(pl.col("store").is_in(["DC", "S3"]))
    assert_frame_equal(
        read("f.csv").select(*KEY, order=pl.col("units").cast(float)),
        plan.select(*KEY, "order").drop_nulls(),
    )
    assert f"{plan['order'].null_count()} of 30 orders, from" in out
    assert "1 series are left out, as they have no stock row" in out
    first = read("f.csv").filter(date=week(20))["units"].sum()
    assert first == chain.manifest["counts"]["units_ordered"]


def test_a_centres_order_goes_only_to_a_filter_that_keeps_the_centre(export):
    out = export("csv", "f.csv", "--orders", *where("region=North", "sku=007")).out
    assert series("f.csv") == [("007", "S3")]
    assert "1 series are left out, as they order from 1 centre(s) (DC)" in out
    for flag in ("dc=DC", "store=DC"):
        export("csv", "f.csv", "--orders", *where(flag, "supplier=Bolt"))
        assert series("f.csv") == [("B1", "DC")]
    assert "(DC)" in export("csv", "f.csv", "--orders", *where("store=S1"), code=2).err


def test_a_folder_keeps_nothing_of_an_earlier_export(export):
    export("ubl", "ubl", *where("supplier=Acme"))
    Path("ubl", f".{ubl.file_name('S2')}.0a.partial").touch()
    export("ubl", "ubl", *where("supplier=Bolt", "store=S1"))
    assert {key[:2] for key in ubl_units(*Path("ubl").iterdir())} == {("B1", "S1")}


def test_a_folder_with_other_files_is_refused_and_left_as_it_is(export):
    export("ubl", "ubl")
    export("csv", "ubl/acme.csv")
    assert "holds acme.csv" in export("ubl", "ubl", code=2).err
    assert len([*Path("ubl").iterdir()]) == 4


def test_one_stores_document_is_a_file_unless_a_folder_is_asked_for(export):
    export("ubl", "one.xml", *where("store=S1"))
    export("ubl", "folder/", *where("store=S1"))
    assert ubl_units("one.xml") == ubl_units(*Path("folder").iterdir())
    assert "Give a folder" in export("ubl", "one.xml", code=2).err
    assert "Give a file's name" in export("csv", "folder", code=2).err


def test_a_failed_export_leaves_no_part_and_uses_up_its_number(export, monkeypatch):
    documents = ubl.documents

    def failing(*arguments):
        yield next(documents(*arguments))
        raise OSError("No space left on device")

    monkeypatch.setattr(ubl, "documents", failing)
    export("ubl", "ubl", code=1)
    assert [*Path("ubl").iterdir()] == []
    export("x12-830", "f.edi")
    assert envelope("f.edi")[13] == "000000002"


@pytest.mark.parametrize(
    "to", ["out/runs/f.csv", "out/latest.json", "out", "link/f.csv", "stock.csv", "a/../stores.csv"]
)
def test_the_runs_and_the_inputs_are_never_written_to(export, to):
    Path("link").symlink_to("out/runs")
    before = files()
    assert "another place" in export("csv", to, code=2).err
    assert files() == before


def test_another_folders_runs_are_not_written_to_either(export):
    shutil.copytree("out", "other")
    assert "among the runs" in export("csv", "other/runs/f.csv", code=2).err


def test_an_input_is_known_from_another_directory_too(chain, cpfr, monkeypatch):
    monkeypatch.chdir("out")
    told = cpfr("export", ".", "--format", "csv", "--to", "../stock.csv", code=2).err
    assert "is an input" in told


def test_ids_come_from_the_run_or_the_config_and_else_are_placeholders(export):
    assert 'placeholder "RECEIVER"' in export("x12-830", "f.edi").out
    assert envelope("f.edi")[5:10] == ["ZZ", "CHAIN", "ZZ", "RECEIVER", "240520"]
    configure('receiver = "012345678"\nreceiver_qualifier = "01"')
    assert "Warning" not in export("x12-830", "f.edi", "--config", "cpfr.toml").out
    assert envelope("f.edi")[7:9] == ["01", "012345678"]
    configure('receiver = "SIXTEEN-LETTERS!"')
    assert "SIXTEEN" in export("x12-830", "f.edi", "--config", "cpfr.toml", code=2).err


def test_exports_at_once_get_different_control_numbers(tmp_path):
    def take(_):
        with control_number(RunStore(str(tmp_path)), Limits(), lambda _: None) as number:
            return number

    with ThreadPoolExecutor(4) as threads:
        assert sorted(threads.map(take, range(8))) == [*range(1, 9)]


def test_control_numbers_neither_wrap_nor_begin_again(export):
    COUNTER.parent.mkdir()
    COUNTER.write_text(json.dumps({"last": 999_999_998}))
    export("x12-830", "f.edi")
    assert envelope("f.edi")[13] == "999999999"
    assert "nine digits" in export("x12-830", "f.edi", code=2).err
    COUNTER.write_text("")
    assert "is damaged" in export("x12-830", "f.edi", code=2).err


def test_a_run_with_missing_rows_is_not_exported(export, chain):
    chain["consensus"].head(-1).write_parquet(chain.folder / "consensus.parquet")
    assert "lacks some numbers" in export("csv", "f.csv", code=2).err


def test_an_old_releases_run_exports_and_says_what_it_lacks(cpfr):
    command = "export", "out", "--format", "x12-830", "--to", "f.edi"
    assert "holds no run" in cpfr(*command, code=2).err
    shutil.copytree(ROOT / "tests/release/format_1/out", "out")
    assert 'placeholder "SENDER"' in cpfr(*command, *where("sku=A0")).out
    total = Published("out")["consensus"].filter(sku="A0")["forecast"].sum()
    assert sum(x12_units("f.edi").values()) == round(total)
    assert "kept no order plan" in cpfr(*command, "--orders", code=2).err
    assert "kept no products" in cpfr(*command, *where("supplier=Acme"), code=2).err


def test_a_control_number_is_not_given_back_by_a_rollback(cpfr):
    shutil.copytree(ROOT / "tests/release/format_1/out", "out")
    cpfr("export", "out", "--format", "x12-830", "--to", "a.edi")
    cpfr("rollback", "out")
    cpfr("export", "out", "--format", "x12-830", "--to", "b.edi")
    assert [envelope(name)[9:14:4] for name in ("a.edi", "b.edi")] == [
        ["241014", "000000001"],
        ["241007", "000000002"],
    ]
