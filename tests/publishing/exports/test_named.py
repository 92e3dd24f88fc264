from pathlib import Path

import pytest

import cpfr_batch
from cpfr_batch.core.errors import InputError
from cpfr_batch.jobs.targets import check_target
from tests.publishing.exports.chain import CONFIG, configure, x12_units
from tests.support import Published, sunday

RUN = "run", "--config", "cpfr.toml"
ACME = """
[exports.acme]
format = "x12-830"
to = "sent/acme.edi"
where = { supplier = "Acme" }
"""


def other(**keys):
    keys = {"format": '"csv"', "to": '"sent/other.csv"'} | keys
    return "[exports.other]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())


@pytest.mark.slow
def test_a_failed_export_fails_the_command_but_not_the_run_or_the_other_exports(chain, cpfr):
    configure(other(where='{ supplier = "Zed" }') + ACME)
    told = cpfr(*RUN, code=1).err
    assert "is published, but 1 of its 2" in told and "[exports.other]: The run has no" in told
    assert Published("out").manifest["run_id"] != chain.manifest["run_id"]
    assert {sku for sku, *_ in x12_units("sent/acme.edi")} == {"007", "036000291452"}
    assert not Path("sent/other.csv").exists()
    assert "[exports.other]" in cpfr("status", "out").out


@pytest.mark.slow
def test_nothing_but_a_run_that_becomes_the_latest_exports(chain, cpfr):
    Path("cpfr.toml").write_text(CONFIG.replace('inventory = "stock.csv"', "") + ACME)
    assert "Nothing is exported" in cpfr(*RUN, "--as-of", sunday(19)).out
    cpfr("backfill", *RUN[1:], "--from", sunday(20), "--to", sunday(20), "--force")
    cpfr("check", *RUN[1:])
    cpfr_batch.forecast("sales.parquet", 6, config="cpfr.toml")
    assert not Path("sent").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"to": '"sent/ACME.edi"'}, "both write to"),
        ({"to": '"sent"', "format": '"ubl"'}, "both write to"),
        ({"to": '"out/runs/f.csv"'}, "the runs keep their own files"),
        ({"to": '"products.csv"'}, "would replace the input"),
        (
            {"receiver": '"A*B"', "format": '"x12-830"', "to": '"f.edi"'},
            "cannot carry the receiver",
        ),
        ({"where": "{ supplier = [] }"}, "exports.other.where.supplier cannot be"),
        ({"where": '{ supplier = "" }'}, "exports.other.where.supplier.0 cannot be"),
        ({"wher": '{ supplier = "Acme" }'}, 'Did you mean "where"?'),
    ],
)
def test_bad_settings_are_refused_before_the_run(chain, cpfr, keys, message):
    configure(ACME + other(**keys))
    assert message in cpfr(*RUN, code=2).err
    assert Published("out").manifest["run_id"] == chain.manifest["run_id"]


def test_orders_need_stock_and_an_attribute_needs_its_table(cpfr):
    for keys, fix in (({"orders": "true"}, "--inventory"), ({"where": "{ a = 1 }"}, "--products")):
        Path("cpfr.toml").write_text(other(**keys))
        assert fix in cpfr(*RUN, code=2).err


def test_one_is_written_by_name_from_any_directory_and_never_to_the_shared_receiver(
    chain, cpfr, monkeypatch
):
    configure('receiver = "BOLT"' + ACME + other(format='"ubl"', to='"u/"', where='{store="S1"}'))
    monkeypatch.chdir("out")
    command = "export", ".", "--config", "../cpfr.toml", "--name"
    assert "Set receiver under [exports.acme]" in cpfr(*command, "acme").out
    assert "BOLT" not in Path("../sent/acme.edi").read_text()
    cpfr(*command, "other")
    assert Path("../u").is_dir()
    assert 'Did you mean "acme"?' in cpfr(*command, "acm", code=2).err
    assert "Leave out" in cpfr(*command, "acme", "--orders", code=2).err


def test_flags_cannot_write_where_a_named_export_goes(export):
    configure(ACME)
    assert "--name acme" in export("csv", "sent/acme.edi", "--config", "cpfr.toml", code=2).err


@pytest.mark.parametrize("sales", ["in", "in/*.csv", "*/f.csv", "**/*.csv", "i?"])
def test_a_place_that_the_next_run_would_read_is_refused(sales):
    check_target("sent/new/f.edi", "out", [sales])
    with pytest.raises(InputError, match="read as a part of it"):
        check_target("in/f.csv", "out", [sales])
