"""Exports to an S3 server on loopback."""

import io

import pytest

from cpfr_batch.core import storage
from tests.publishing.exports.chain import ubl_units
from tests.store.test_s3 import faults  # noqa: F401
from tests.support import FAST

pytestmark = pytest.mark.slow


@pytest.mark.usefixtures("faults", "saved_sales")
def test_a_run_on_s3_is_exported_to_s3(cpfr):
    out, to = "s3://chain/out", "s3://chain/out/exports"
    cpfr("run", *FAST, "--out", out)
    cpfr("export", out, "--format", "ubl", "--to", to, "--where", "sku=A0")
    told = cpfr("export", out, "--format", "ubl", "--to", to, "--where", "store=2").out
    assert "control number 2" in told
    (document,) = storage.children(storage.locate(to))
    assert {store for _, store, _ in ubl_units(io.BytesIO(document.read_bytes()))} == {"2"}
    cpfr("export", out, "--format", "csv", "--to", f"{to}/f.csv")
    assert storage.locate(f"{to}/f.csv").read_bytes().count(b"\n") == 1 + 60 * 4
    cpfr("export", out, "--format", "csv", "--to", f"{out}/runs/f.csv", code=2)
