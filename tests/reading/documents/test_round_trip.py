from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tests.reading.documents.sending import COLA, Read, bucket, folder_of, x830, x852
from tests.support import Published, saved, table

pytestmark = pytest.mark.slow
CHIPS = "012345678905"


def test_852s_and_an_830_in_and_one_suppliers_forecast_out(cpfr, tmp_path):
    random, weeks = np.random.default_rng(0), []
    for number in range(30):
        lines = []
        for item, level in (COLA, 40), (CHIPS, 0.7):
            first, second = random.poisson(level, 2)
            lines += [f"LIN**UP*{item}", "ZA*QS", f"SDQ*EA*92*007*{first}*8*{second}"]
            lines += ["ZA*QA", "SDQ*EA*92*007*50*8*60"]
        weeks.append(x852(number, *lines))
    inbox = folder_of(tmp_path, *weeks, weeks[-1])
    lines = [s for n in range(30, 34) for s in (bucket(n, 90), "SDQ*EA*92*007*44*8*46")]
    Path("shop.830").write_text(x830(f"LIN**EN*0{COLA}", *lines, issued=30))
    Path("products.csv").write_text(f"sku,supplier\n00{COLA},Fizz\n{CHIPS},Crisp\n")
    Path("cpfr.toml").write_text("[orders]\nlead_time_days = 7\n")
    flags = "--partner", "shop=shop.830", "--inventory", inbox, "--products", "products.csv"
    cpfr("run", inbox, *flags, "--config", "cpfr.toml", "--horizon", 4, "--preset", "fast")
    run = Published()
    assert run.manifest["counts"]["rejected_rows"] == 0
    assert run["orders"].height == 4
    assert run["members"].filter(member="shop", store="8", sku=COLA)[
        "forecast"
    ].to_list() == pytest.approx([46] * 4)
    agreed = run["consensus"].filter(sku=COLA).sort("store", "date")
    assert agreed["forecast"].mean() == pytest.approx(41, abs=3)
    known = table({(COLA, "007"): [1, 1], (COLA, "8"): [1, 1]})
    for form, to in (
        ("x12-830", "o/fizz.edi"),
        ("ubl", "u"),
        ("csv", "c/f.csv"),
        ("xlsx", "x/f.xlsx"),
    ):
        cpfr("export", "cpfr-out", "--format", form, "--to", to, "--where", "supplier=Fizz")
        read = Read(tmp_path, "partner", path=to, sales=known)
        assert read.inputs.partners["shop"].options.forecasts == "sales"
        back = read.frame.sort("store", "date")
        assert back["sku", "store", "date"].equals(agreed["sku", "store", "date"])
        assert back["units"].to_numpy() == pytest.approx(agreed["forecast"].to_numpy(), abs=1)
        assert back["units"].sum() == pytest.approx(agreed["forecast"].sum(), abs=1)
    assert CHIPS not in Path("o/fizz.edi").read_text()
    cpfr("export", "cpfr-out", "--format", "x12-830", "--to", "orders.edi", "--orders")
    read = Read(tmp_path, "partner", path="orders.edi", sales=known)
    assert read.inputs.partners["shop"].options.forecasts == "orders"
    planned = run["order_plan"].select(pl.sum("order")).item()
    assert read.frame["units"].sum() == pytest.approx(planned, abs=1)


def test_codes_like_formulas_come_back_from_our_csv(cpfr, tmp_path):
    sales = table({"=1+1": [5] * 9, "'-A": [7] * 9, "'B": [9] * 9})
    cpfr("run", saved(sales, "own.parquet"), "--preset", "fast", "--horizon", 1)
    cpfr("export", "cpfr-out", "--format", "csv", "--to", "f.csv")
    misnamed = cpfr("export", "cpfr-out", "--format", "csv", "--to", "f.xlsx", code=2)
    assert "another ending" in misnamed.err
    read = Read(tmp_path, "partner", path="f.csv", sales=sales)
    assert read.rows("sku") == [("'-A",), ("'B",), ("=1+1",)]
