"""Faults, the lock and a rollback on an S3 server on loopback."""

import logging
import threading
from collections import Counter

import boto3
import fsspec
import polars as pl
import pytest
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

from cpfr_batch.core import storage
from cpfr_batch.core.settings.model import Limits
from cpfr_batch.reading.sources import walking
from cpfr_batch.store.lease import Lease
from cpfr_batch.store.locks import holding
from cpfr_batch.store.runs import RunStore
from tests.services import eventually, s3_settings
from tests.support import FAST, noisy, saved, sunday, table

pytestmark = pytest.mark.slow
SOLD = table(noisy(4, 20))


@pytest.fixture
def faults(monkeypatch, tmp_path):
    """A bucket of sales. The server answers with these statuses where a request has those words."""
    moto, planned = DomainDispatcherApplication(create_backend_app), Counter()

    def app(request, respond):
        asked = f"{request['PATH_INFO']}?{request['QUERY_STRING']}"
        for (words, status), left in planned.items():
            if left and words in asked:
                planned[words, status] -= 1
                respond(f"{status} Fault", [("Content-Type", "application/xml")])
                code = {403: "AccessDenied", 502: "BadGateway"}[status]
                return [f"<Error><Code>{code}</Code><Message>No</Message></Error>".encode()]
        return moto(request, respond)

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, app, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    for name, value in (s3_settings(server.server_port) | {"AWS_MAX_ATTEMPTS": "1"}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(walking, "RETRY_SECONDS", (0, 0))
    fsspec.get_filesystem_class("s3").clear_instance_cache()
    client = boto3.Session().client("s3")
    client.create_bucket(Bucket="chain")
    for (sku,), rows in SOLD.group_by("sku"):
        client.upload_file(saved(rows, tmp_path / "part"), "chain", f"in/{sku}/part.parquet")
    yield planned
    planned.clear()
    storage.remove(storage.locate("s3://chain/out"))
    server.shutdown()


@pytest.mark.parametrize("path", ["s3://chain/in", "s3://chain/in/*/*.parquet"])
@pytest.mark.parametrize("words", ["/A2/part.parquet", "prefix=in%2FA2"])
def test_a_part_or_a_listing_that_is_refused_stops_the_run(cpfr, faults, path, words):
    faults[words, 403] = 99
    told = cpfr("check", path, code=2).err
    assert "in/A2" in told and ("403" in told or "AccessDenied" in told)


def test_a_fault_that_passes_is_tried_again_and_one_that_lasts_is_named(cpfr, faults):
    faults["/A2/part.parquet", 502] = 2
    assert cpfr("check", "s3://chain/in").out.startswith("4 series")
    faults["/A2/part.parquet", 502] = 999
    assert (
        "A2/part.parquet cannot be read, in 3 tries" in cpfr("check", "s3://chain/in", code=2).err
    )


def test_a_partners_file_may_be_missing_but_not_refused(cpfr, faults):
    storage.write_parquet(storage.locate("s3://chain/maker"), table({"A0": [100] * 4}, 20))
    command = "run", "s3://chain/in", *FAST[1:], "--partner", "maker=s3://chain/maker"
    cpfr(*command)
    faults["maker", 403] = 99
    assert "maker cannot be read" in cpfr(*command, code=2).err
    faults.clear()
    storage.remove(storage.locate("s3://chain/maker"))
    assert "The file of maker is missing" in cpfr(*command).out


@pytest.mark.usefixtures("faults")
def test_a_lease_that_is_renewed_keeps_others_out():
    root, limits = storage.locate("s3://chain/out"), Limits(lease_minutes=0.05, lock_minutes=0.1)
    with holding(root, "a long run", limits, print) as lock:
        with (
            pytest.raises(TimeoutError, match="in use by a long run"),
            holding(root, "", limits, print),
        ):
            pass
        lock.confirm()
    assert not storage.children(root)


@pytest.mark.usefixtures("faults")
def test_a_dead_runs_lease_lapses_and_it_can_then_not_publish(monkeypatch):
    path = storage.locate("s3://chain/out/.lock")
    dead, other = Lease(path, 3), Lease(path, 600)
    monkeypatch.setattr(dead, "_keep_renewed", lambda: None)
    assert dead.try_acquire() and not other.try_acquire()
    eventually(other.try_acquire)
    with pytest.raises(TimeoutError, match="another run has taken it"):
        dead.confirm()
    dead.release()
    other.confirm()
    other.release()


def test_a_rollback_that_fails_on_the_way_leaves_a_whole_run_and_is_finished(cpfr, faults):
    out = "s3://chain/out"
    for number in (19, 20):
        cpfr("run", "s3://chain/in", *FAST[1:], "--out", out, "--as-of", sunday(number))
    store = RunStore(out)
    for step in (
        ".rollback.json",
        "latest.json",
        "withdrawn",
        "runs/2024-05-19/manifest",
        "revisions%2F2024-05-19",
    ):
        faults[step, 403] = 999
        cpfr("rollback", out, code=1)
        faults.clear()
        assert store.scan(store.latest(), "consensus").select(pl.len()).collect().item() == 16
    cpfr("rollback", out)
    assert store.dates() == [store.latest()] == [sunday(19)]
    assert len([*store.root.glob("withdrawn/*/consensus.parquet")]) == 1


def test_a_ledger_that_a_fault_has_cut_short_is_mended_by_the_next_run(cpfr, faults):
    def run(weeks):
        flags = "--out", "s3://chain/out", "--as-of", sunday(weeks), "--workers", 1
        told = cpfr("run", "s3://chain/in", *FAST[1:], *flags)
        return told.out + told.err

    run(17)
    faults["/ledger/week/sales/", 403] = 100
    assert "The ledger could not be written" in run(18)
    assert "The ledger lacks the run" in cpfr("scorecard", "s3://chain/out").out
    faults.clear()
    run(19)
    cpfr("scorecard", "s3://chain/out", "--lag", 1, "--csv", "card.csv")
    sold = SOLD.filter(pl.col("date").is_between(sunday(17), sunday(19)))["units"].sum()
    assert pl.read_csv("card.csv")["sold"].item() == sold
