"""Deciding in the page, in a real browser, against what the next run publishes."""

import random
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tests.publishing.page.planner import (
    FLAGS,
    FORMULA,
    data_of,
    decide,
    downloaded,
    numbers_in,
    open_scope,
    totals,
    visit,
)
from tests.support import Published, saved, table, week

pytestmark = [pytest.mark.xdist_group("pages"), pytest.mark.slow]
PERCENT, UNITS = "Change by a percentage", "Set the units"


def gap(run):
    return "topics/" + run["topics"].filter(kind="partner_gap")["id"].item()


def rerun(cpfr, file, flags=FLAGS):
    cpfr("run", *flags, "--overrides", file)
    assert Published()["rejected"].is_empty()
    return Published()


def click(page, name, row=None):
    within = page.locator("tr", has_text=row) if row else page
    within.get_by_role("button", name=name, exact=True).first.click()


def test_a_number_is_shown_back_or_draws_a_question(run, page, cpfr):
    open_scope(page, run, sku=FORMULA)
    for choice, typed, shown in [
        (PERCENT, "\N{MINUS SIGN}20", "publish 168 units"),
        (PERCENT, "+10 %", "publish 231 units"),
        (PERCENT, "-101", "more than 100%"),
        (UNITS, "2k", "in digits"),
        (UNITS, "1e3", "in digits"),
        (UNITS, "1,200", "type 1200, and if not 1.2."),
        (UNITS, "1.200", "type 1200"),
        (UNITS, "1 200", "publish 1,200 units"),
        (UNITS, "+50", "not a change"),
    ]:
        page.select_option("[name=choice]", label=choice)
        page.fill("[name=amount]", typed)
        assert shown in page.text_content(".outcome")
        is_valid = page.evaluate("document.querySelector('[name=amount]').validity.valid")
        assert is_valid == ("publish" in shown)
    decide(page, PERCENT, "comma", "12,5")
    assert totals(rerun(cpfr, downloaded(page)), FORMULA)[0] == pytest.approx(236.25, abs=0.1)


def test_shortening_a_decision_that_a_run_has_applied_ends_the_rest(run, page, cpfr):
    before = totals(run, "A2")
    open_scope(page, run, sku="A2")
    decide(page, PERCENT, "three weeks", 30, step=0, last=2)
    first = downloaded(page, "first.csv")
    assert page.text_content("tbody .badge") == "Downloaded"
    visit(page, rerun(cpfr, first), "decisions")
    assert page.text_content("tbody .badge") == "Applied"
    open_scope(page, run, sku="A2")
    decide(page, PERCENT, "one week", step=0)
    assert page.text_content(".saved .badge") == "Saved"
    assert "It replaced X (+30%, for the weeks" in page.text_content(".saved")
    second = downloaded(page, "second.csv")
    expected = pytest.approx([1.3 * before[0], *before[1:]])
    assert totals(rerun(cpfr, second), "A2") == expected

    # The first download undoes nothing, alone or beside the second.
    Path("both").mkdir()
    for file in first, second:
        shutil.copy(file, "both")
    for given in first, "both":
        after = rerun(cpfr, given)
        assert totals(after, "A2") == expected
        assert any("download 2 has taken its place" in line for line in data_of(after)["warnings"])


def test_what_was_replaced_or_undone_can_come_back(run, page):
    visit(page, run, gap(run))
    decide(page, UNITS, "first", 500)
    open_scope(page, run, sku=FORMULA)
    decide(page, UNITS, "second", 600, step=1)
    click(page, "Undo")
    assert numbers_in(page, "With your decisions")[1] == 500
    click(page, "Put back")
    assert numbers_in(page, "With your decisions")[1] == 600
    open_scope(page, run, sku="A2")
    decide(page, UNITS, "third", 5)
    visit(page, run, "decisions")
    page.get_by_role("button", name="Undo").first.dblclick()
    assert page.locator("tr", has_text="Saved").count() == 2
    assert "third" in page.locator("tr", has_text="Saved").last.text_content()


def test_a_store_that_is_accepted_keeps_its_number_under_its_topics(run, page, cpfr):
    own = run["consensus"].filter(sku=FORMULA, store="2", date=week(61))["forecast"].item()
    visit(page, run, gap(run))
    decide(page, "Take <b>shop's number", "promotion")
    page.get_by_role("link", name="Hill", exact=True).click()
    page.get_by_text("Opened from").wait_for()
    assert page.input_value("[name=first]") == "1"
    decide(page, "Accept as it is", "not here")
    after = rerun(cpfr, downloaded(page))
    stores = after["consensus"].filter(sku=FORMULA, date=week(61))["forecast"].to_list()
    assert stores == pytest.approx([(840 - own) / 2, own, (840 - own) / 2], abs=0.1)
    visit(page, after, gap(after))
    assert "promotion (in 2 of its 3 series)" in page.text_content("#detail dl")


@pytest.mark.parametrize("is_topic", [True, False])
def test_an_applied_acceptance_can_be_taken_back(run, page, cpfr, is_topic):
    def open_ones(run):
        return run["exceptions"].filter(status="open").height

    before = open_ones(run)
    if is_topic:
        visit(page, run, gap(run))
    else:
        open_scope(page, run, sku=FORMULA, store="1")
    decide(page, "Accept as it is", "fine")
    assert open_ones(rerun(cpfr, downloaded(page))) < before
    page.evaluate("localStorage.clear()")
    visit(page, run, "decisions")
    click(page, "Take back")
    assert open_ones(rerun(cpfr, downloaded(page))) == before


def test_a_lasting_zero_is_withdrawn_beyond_the_horizon(page, cpfr):
    saved(table({"A": [50] * 30 + [0] * 6, "B": [20] * 36}), "sales.parquet")
    cpfr("run", *FLAGS[:5])
    open_scope(page, Published(), sku="A", store="1")
    decide(page, UNITS, "gone", 0, step=0)
    run = rerun(cpfr, downloaded(page), FLAGS[:5])
    page.evaluate("localStorage.clear()")
    visit(page, run, "decisions")
    click(page, "Withdraw", "until it sells again")
    rerun(cpfr, downloaded(page), FLAGS[:5])
    cpfr("run", *FLAGS[:3], "--horizon", 12)
    assert Published()["consensus"].filter(source="override").is_empty()


def test_a_number_outlasts_the_topic_that_it_settled(run, page, cpfr):
    slip = pl.DataFrame({"sku": "A2", "store": "1", "date": [week(62)], "units": 900})
    doubted = rerun(cpfr, saved(slip, "slip.parquet"))
    topic = doubted["topics"].filter(kind="unusual_input", sku="A2")["id"].item()
    visit(page, doubted, f"topics/{topic}")
    decide(page, UNITS, "meant", 110)
    assert topic not in rerun(cpfr, downloaded(page))["topics"]["id"]
    open_scope(page, run, sku="A3")
    decide(page, PERCENT, "unrelated", 5)
    consensus = rerun(cpfr, downloaded(page))["consensus"]
    assert consensus.filter(sku="A2", store="1", date=week(62))["forecast"].item() == 110


def test_withdrawing_a_range_leaves_a_later_decision_within_it(run, page, cpfr):
    rows = {"sku": "A2", "date": [week(60), week(62)], "until": [week(70), None]}
    given = saved(pl.DataFrame(rows | {"percent": [20, -10]}), "given.parquet")
    before = totals(run, "A2")
    visit(page, rerun(cpfr, given), "decisions")
    click(page, "Withdraw", "+20%")
    after = totals(rerun(cpfr, downloaded(page)), "A2")
    assert np.divide(after, before) == pytest.approx([1, 1, 0.9, 1])
    click(page, "Undo")
    after = totals(rerun(cpfr, downloaded(page)), "A2")
    assert np.divide(after, before) == pytest.approx([1.2, 1.2, 0.9, 1.2])


def test_a_number_on_many_products_and_one_on_one_of_them_both_stand(page, cpfr):
    sold = {(f"K{k}", store): [100 + 10 * k] * 30 for k in range(12) for store in "12"}
    told = {key: [3 * units[0]] for key, units in sold.items() if key[1] == "2"}
    saved(table(sold), "sales.parquet")
    flags = [*FLAGS[:5], "--partner", f"shop={saved(table(told, 30), 'shop.parquet')}"]
    cpfr("run", *flags)
    visit(page, Published(), topic := gap(Published()))
    decide(page, UNITS, "all", 3720)
    open_scope(page, Published(), sku="K0", store="2")
    decide(page, UNITS, "one", 50)
    visit(page, Published(), topic)
    previewed = numbers_in(page, "With your decisions")[0]
    rows = rerun(cpfr, downloaded(page), flags)["consensus"].filter(store="2", horizon=1)
    assert rows["forecast"].sum() == pytest.approx(previewed, abs=0.6)
    assert rows["forecast"][:2].to_list() == pytest.approx([50, 220], abs=1)


def test_a_download_has_what_another_tab_saved(run, page):
    open_scope(page, run, sku="A1")
    decide(page, UNITS, "here", 7)
    other = page.context.new_page()
    open_scope(other, run, sku="A2")
    decide(other, UNITS, "there", 8)
    assert pl.read_csv(downloaded(page))["reason"].to_list() == ["here", "there"]
    decide(other, UNITS, "later", 9)
    page.get_by_text("(2 to download)").wait_for()


SCOPES = [
    {},
    {"brand": "Own"},
    {"brand": "@Fizz"},
    *({"store": store} for store in "12"),
    *({"sku": sku} for sku in ("A0", "A3", FORMULA)),
    *({"sku": sku, "store": store} for sku in ("A3", FORMULA) for store in "12"),
]


@pytest.mark.parametrize("seed", range(3))
def test_a_run_publishes_what_the_page_previewed(run, page, cpfr, seed):
    """Some downloads are never run, and the page is not always that of the last run."""
    draw, topic = random.Random(seed), gap(run)
    shown = Published()
    shown.folder = Path("shown")
    shutil.copytree(run.folder, shown.folder)

    def make_decision(reason):
        if draw.random() < 0.2:
            visit(page, shown, topic)
        else:
            open_scope(page, shown, **draw.choice(SCOPES))
        choice = draw.choice(page.locator("[name=choice] option").all_text_contents())
        first, last = sorted(draw.choices(range(1 if "shop" in choice else 0, 3), k=2))
        amount = {PERCENT: draw.randint(-60, 60), UNITS: draw.randint(0, 600)}.get(choice)
        decide(page, choice, reason, amount, None if "Accept" in choice else first, last)

    def take_back():
        visit(page, shown, "decisions")
        if buttons := page.locator("tbody button").all():
            draw.choice(buttons).click()

    for turn in range(4):
        for step in range(5):
            make_decision(f"<{turn}.{step}>") if step == 0 or draw.random() < 0.6 else take_back()
        previews = []
        for values in SCOPES:
            open_scope(page, shown, **values)
            is_changed = page.locator("tr", has_text="With your decisions").count()
            previews.append(numbers_in(page, "With your decisions" if is_changed else "Forecast"))
        visit(page, shown, "decisions")
        if not page.locator("#download").count():
            continue
        file = downloaded(page, f"{turn}.csv")
        if turn < 3 and draw.random() < 0.25:
            continue
        consensus = rerun(cpfr, file)["consensus"]
        consensus = consensus.join(pl.read_parquet("products.parquet"), "sku")
        for values, previewed in zip(SCOPES, previews, strict=True):
            sums = consensus.filter(True, **values).group_by("date").agg(pl.sum("forecast"))
            assert sums.sort("date")["forecast"].to_list() == pytest.approx(previewed, abs=1), (
                values
            )
        if draw.random() < 0.6:
            shutil.copy(run.folder / "report.html", shown.folder)
