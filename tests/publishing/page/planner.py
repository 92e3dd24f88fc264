"""A small chain, and the steps that a planner takes in its page."""

import json
import re
from urllib.parse import quote

import polars as pl

from tests.support import noisy

MARKUP, FORMULA = '</script><img src=x onerror=alert(1)>, "b"', "=1+1"
SOLD = noisy(4, periods=60, stores=3)
SOLD |= {(FORMULA, store): [70] * 60 for store in "123"} | {
    ("A0", "1"): [100] * 50 + [900] + [100] * 9
}
FLAGS = ["sales.parquet", "--preset", "fast", "--horizon", "4", "--level", "brand"]
FLAGS += ["--partner", "<b>shop=shop.parquet", "--products", "products.parquet"]
FLAGS += ["--stores", "stores.parquet", "--inventory", "stock.parquet"]


def address(run, view=""):
    return f"{(run.folder / 'report.html').absolute().as_uri()}#{view}"


def data_of(run):
    page = (run.folder / "report.html").read_text()
    return json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


def scope_of(data, **values):
    return next(s for s in data["scopes"] if s["values"] == values and s["level"] != "a topic")


def numbers_in(page, row):
    cells = page.locator("tr", has_text=row).first.locator("td").all_text_contents()
    return [None if cell == "–" else float(cell.replace(",", "")) for cell in cells[1:]]


def follow(page, name, heading):
    page.get_by_role("link", name=name, exact=True).first.click()
    page.get_by_role("heading", name=heading, exact=True).wait_for()


def decide(page, choice, reason, amount=None, step=None, last=None):
    page.select_option("[name=choice]", label=choice)
    if step is not None:
        page.select_option("[name=first]", str(step))
        page.select_option("[name=last]", str(last or step))
    if amount is not None:
        page.fill("[name=amount]", str(amount))
    page.fill("[name=reason]", reason)
    page.press("[name=reason]", "Enter")
    page.locator(".saved", has_text=reason).wait_for()


def open_scope(page, run, **values):
    key = json.dumps(sorted(values.items()), separators=(",", ":"))
    visit(page, run, f"browse/{quote(key, safe='')}")


def visit(page, run, view=""):
    page.goto(address(run, view))
    page.reload()


def downloaded(page, name=None):
    follow(page, re.compile("^Your decisions"), "Your decisions")
    with page.expect_download() as download:
        page.click("#download")
    name = name or download.value.suggested_filename
    download.value.save_as(name)
    return name


def totals(run, *skus):
    rows = run["consensus"].filter(pl.col("sku").is_in(skus))
    return rows.group_by("date").agg(pl.sum("forecast")).sort("date")["forecast"].to_list()
