import re
import shlex
import shutil

import pytest

from tests.support import ROOT, Published

PAGE = (ROOT / "docs/first-run.md").read_text()


def lines_of(language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)).splitlines()


@pytest.mark.slow
def test_the_first_run_goes_as_written(cpfr, tmp_path):
    shutil.copytree(ROOT / "examples/simulated", tmp_path, dirs_exist_ok=True)
    rows = {row for path in tmp_path.glob("*.csv") for row in path.read_text().splitlines()}
    assert {*lines_of("csv")} <= rows
    said = "".join(cpfr(*shlex.split(command)[1:]).out for command in lines_of("sh"))
    assert {*lines_of("text")} <= {*said.splitlines()}
    run = Published("forecasts")
    shown = [int(units) for units in re.findall(r"\| juice \| North \| \S+ \| (\d+)", PAGE)]
    forecasts = run["consensus"].filter(sku="juice", store="North")["forecast"][1:3]
    assert forecasts.to_list() == pytest.approx(shown, rel=0.05)
    assert run["orders"]["quantity"].min() > 0
