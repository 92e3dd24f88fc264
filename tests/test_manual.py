import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from cpfr_batch.cli.arguments import build_parser
from cpfr_batch.exceptions.raising import KINDS
from cpfr_batch.settings import Settings, load_settings
from cpfr_batch.settings.loading import setting_names
from cpfr_batch.settings.partners import PartnerFile
from cpfr_batch.synthetic import simulate
from tests.support import ROOT, forecasts, table, tables


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.slow
def test_the_readmes_commands_and_example_run(cpfr, capsys):
    chain = simulate(stores=2)
    chain.sales().write_csv("sales.csv")
    chain.partner(1, 0.1, 0).write_csv("retailer.csv")
    chain.inventory().write_csv("stock.csv")
    for line in blocks("README.md", "sh")[1].splitlines():
        assert cpfr(*shlex.split(line)[1:]).out
    exec(blocks("README.md", "python")[0], {})
    assert "(480, 6)" in capsys.readouterr().out


def test_the_example_model_runs(tmp_path, monkeypatch):
    (tmp_path / "my_models.py").write_text(blocks("docs/architecture.md", "python")[0])
    monkeypatch.syspath_prepend(tmp_path)
    result = tables(table({"A": [5, 5, 90] * 8}), models={"members": ["my_models:RecentMedian"]})
    assert forecasts(result, "A") == pytest.approx(5)


def test_the_settings_page_has_every_key_with_its_default():
    text = (ROOT / "docs/settings.md").read_text()
    documented = dict(re.findall(r"^\| `([\w.]+)` \|(?: `(.*?)`)? \|", text, re.MULTILINE))
    values = Settings().model_dump(mode="json") | {"partners": PartnerFile().model_dump()}
    expected = {}
    for name in setting_names():
        *sections, key = name.split(".")
        if "rules" in sections and key in ("skus", "stores", "horizons"):
            expected[f"RULE.{key}"] = None
        elif key in ("percent", "units"):
            expected[f"KIND.{key}"] = None
        elif "rules" not in sections:
            shared = sections and key in values["overrides"]
            expected[f"TABLE.{key}" if shared else name] = (
                values[sections[0]] if sections else values
            )[key]
    assert {key: json.loads(value or "null") for key, value in documented.items()} == expected


def test_the_documented_thresholds_are_the_defaults():
    text = (ROOT / "docs/collaboration.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \|[^|]*\| ?(\d*) \| (\d+) \|$", text, re.MULTILINE)
    assert {kind: (float(p or 0), float(u)) for kind, p, u in rows} == {
        name: (kind.percent, kind.units) for name, kind in KINDS.items()
    }


@pytest.mark.parametrize("name", ["cpfr", "agreement"])
def test_the_example_configs_are_valid(name):
    assert load_settings(ROOT / f"configs/{name}.toml") != Settings()


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for link in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert Path(page.parent, link).exists(), (page.name, link)


def test_every_commands_help_has_an_example_that_parses(cpfr):
    commands = re.findall(r"^    (\w+)", cpfr("--help").out, re.MULTILINE)
    assert len(commands) == 9
    for command in commands:
        example = cpfr(command, "--help").out.split("example:")[1]
        assert build_parser().parse_args(shlex.split(example)[1:]).command == command


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "cpfr_batch", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "argparse" in imports
    assert not re.search("prefect|statsmodels|lightgbm|polars", imports)
