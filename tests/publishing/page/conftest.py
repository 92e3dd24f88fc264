import shutil

import polars as pl
import pytest

from cpfr_batch.cli.main import main
from tests.publishing.page.planner import FLAGS, FORMULA, MARKUP, SOLD
from tests.support import Published, saved, sunday, table, week


@pytest.fixture(scope="package")
def two_nights(tmp_path_factory):
    """A partner expects a promotion of one SKU in its second week."""
    folder = tmp_path_factory.mktemp("pages")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        saved(table(SOLD), "sales.parquet")
        saved(
            table({(FORMULA, s): [70, 70, 280, 70] for s in "123"}, 59, issued=week(58)),
            "shop.parquet",
        )
        products = {"sku": ["A0", "A1", "A2", "A3", FORMULA], "name": [*"VWXY", MARKUP]}
        saved(pl.DataFrame(products | {"brand": ["Own"] * 3 + ["@Fizz"] * 2}), "products.parquet")
        stores = {"store": [*"123"], "name": ["Quay", "Hill", "Park"], "dc": "DC"}
        saved(pl.DataFrame(stores), "stores.parquet")
        stock = {"sku": "A1", "store": [*"123", "DC"], "on_hand": 400, "lead_time": 1}
        saved(pl.DataFrame(stock), "stock.parquet")
        for weeks in 59, 60:
            assert main(["run", *FLAGS, "--as-of", str(sunday(weeks))]) == 0
    return folder


@pytest.fixture
def run(two_nights, cpfr, tmp_path):
    shutil.copytree(two_nights, tmp_path, dirs_exist_ok=True)
    return Published()


@pytest.fixture
def page(browser):
    """A page that must end with no console error, dialog or network request."""
    context, faults = browser.new_context(), []
    page = context.new_page()
    page.set_default_timeout(20_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("request", lambda request: "report.html" in request.url or faults.append(request.url))
    yield page
    context.close()
    assert not faults
