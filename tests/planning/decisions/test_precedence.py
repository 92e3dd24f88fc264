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
  const rules = decisions.map(({ units, percent, ...named }) => {
    const members = series.filter((one) => Object.keys(named).every((k) => one[k] === named[k]));
    const scope = { key: JSON.stringify(named), members, series: members.length };
    return { scope, units, percent };
  });
  const values = overridden(inForce(rules, (a, b) => a.key === b.key), {
    seriesOf: (scope) => scope.members,
    forecastOf: (one) => one.forecast,
    isShut: () => false,
  });
  return series.map((one) => values.get(one) ?? one.forecast);
}"""
each_case = pytest.mark.parametrize("case", FILE["cases"], ids=lambda case: case["name"])


def expected(case):
    units = [case["changed"].get(f"{one['sku']} {one['store']}", one["forecast"]) for one in SERIES]
    return pytest.approx(units, abs=1e-6)


@each_case
def test_a_run_resolves_the_case(case):
    rows = [
        decision
        | {"date": week(10), "issued": day(number)}
        | {"action": "override" if decision.keys() & {"units", "percent"} else "withdraw"}
        for number, decision in enumerate(case["decisions"])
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
        previewed = page.evaluate(PREVIEW, [SCRIPT.read_text(), SERIES, case["decisions"]])
    assert previewed == expected(case)
