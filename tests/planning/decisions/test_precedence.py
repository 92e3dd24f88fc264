"""One file of cases, through a whole run and through the page's preview."""

import json
from pathlib import Path

import polars as pl
import pytest

from tests.support import ROOT, day, table, tables, week

FILE = json.loads(Path(__file__).with_name("precedence.json").read_text())
SERIES = FILE["series"]
SCRIPT = ROOT / "cpfr_batch/publishing/page/assets/scripts/precedence.js"
PREVIEW = """async ([source, series, decisions]) => {
  const url = `data:text/javascript,${encodeURIComponent(source)}`;
  const { inForce, overridden } = await import(url);
  const rules = decisions.map(({ units, percent, issued, ...values }) => {
    const members = series.filter((one) => Object.keys(values).every((k) => one[k] === values[k]));
    return { values, members, series: members.length, issued, units, percent };
  });
  const values = overridden(inForce(rules, () => true, ["sku", "store", "brand"]), {
    seriesOf: (rule) => rule.members,
    forecastOf: (one) => one.forecast,
    isShut: () => false,
  });
  return series.map((one) => values.get(one) ?? one.forecast);
}"""
each_case = pytest.mark.parametrize("case", FILE["cases"], ids=lambda case: case["name"])


def dated(case):
    """A case's decisions are issued on successive days, unless it says otherwise."""
    step = 0 if case.get("on one day") else 1
    return [one | {"issued": str(day(step * n))} for n, one in enumerate(case["decisions"])]


def expected(case):
    units = [case["changed"].get(f"{one['sku']} {one['store']}", one["forecast"]) for one in SERIES]
    return pytest.approx(units, abs=1e-6)


@each_case
def test_a_run_resolves_the_case(case):
    rows = [
        decision
        | {"date": week(10)}
        | {"action": "override" if decision.keys() & {"units", "percent"} else "withdraw"}
        for decision in dated(case)
    ]
    result = tables(
        table({(one["sku"], one["store"]): [one["forecast"]] * 10 for one in SERIES}),
        horizon=1,
        models={"members": ["moving_average"]},
        products=pl.DataFrame(SERIES).select("sku", "brand").unique(),
        overrides=pl.DataFrame(rows),
        batch_size=4,
    )
    assert result["rejected"].is_empty()
    assert result["consensus"]["forecast"].to_list() == expected(case)


@pytest.mark.slow
@pytest.mark.xdist_group("precedence")
@each_case
def test_the_page_previews_the_case(browser, case):
    with browser.new_page() as page:
        previewed = page.evaluate(PREVIEW, [SCRIPT.read_text(), SERIES, dated(case)])
    assert previewed == expected(case)
