import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cpfr_batch.cli.arguments import build_parser
from cpfr_batch.core.settings import Settings, load_settings
from cpfr_batch.core.settings.exports import Export
from cpfr_batch.core.settings.loading import setting_names
from cpfr_batch.core.settings.partners import PartnerFile
from cpfr_batch.planning.exceptions.catalogue import KINDS
from cpfr_batch.synthetic import simulate
from tests.support import COMMAND, ROOT, Published, forecasts, raised, saved, table, tables


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.slow
def test_the_readmes_commands_and_example_run(cpfr, capsys):
    chain = simulate(stores=2)
    chain.sales().write_csv("sales.csv")
    chain.partner(1, 0.1, 0).write_csv("retailer.csv")
    chain.products().write_csv("products.csv")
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


def follow_recipe(heading, folder):
    """Copy the package into `folder`, and change it as a section of the architecture says."""
    package = folder / "cpfr_batch"
    shutil.copytree(ROOT / "cpfr_batch", package, ignore=shutil.ignore_patterns("__pycache__"))
    section = (ROOT / "docs/architecture.md").read_text().split(f"## {heading}\n")[1]
    path, entry, name = re.findall(r"`(.+?)`", section)[:3]
    (folder / path).write_text(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1])
    catalogue = package / "core/catalogue.py"
    text, count = re.subn(rf"(?m)^{name} = .$", rf"\g<0>\n    {entry},", catalogue.read_text())
    assert count == 1
    catalogue.write_text(text)


def command_in(folder, *arguments):
    """`python -m` finds the package in `folder` before the installed one."""
    done = subprocess.run([*COMMAND, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_example_exception_kind_is_raised(tmp_path):
    follow_recipe("Adding an exception kind", tmp_path)
    saved(table({"A": [100] * 30, "B": [100] * 29 + [10]}), tmp_path / "sales.parquet")
    command_in(tmp_path, "run", "sales.parquet", "--preset", "fast")
    rows = raised(Published(tmp_path / "cpfr-out"), "steep_rise")
    assert rows["sku", "reference"].rows() == [("B", 10)]
    assert rows["message"].item().endswith("is forecast, after sales of 10.")


@pytest.mark.slow
def test_the_example_input_table_is_checked(tmp_path):
    follow_recipe("Adding an input table", tmp_path)
    saved(table({"A": [5] * 9, "B": [5] * 9}), tmp_path / "sales.parquet")
    (tmp_path / "shelf.csv").write_text("sku,store,space\nA,1,40\nB,1,-1\n")
    out = command_in(tmp_path, "check", "sales.parquet", "--shelf-space", "shelf.csv")
    assert "shelf_space:" in out
    assert "Covers 1 of 2 series." in out
    assert "capacity is below zero" in out


def test_the_settings_page_has_every_key_with_its_default():
    text = (ROOT / "docs/settings.md").read_text()
    documented = dict(re.findall(r"^\| `([\w.]+)` \|(?: `(.*?)`)? \|", text, re.MULTILINE))
    values = Settings().model_dump(mode="json") | {"partners": PartnerFile().model_dump()}
    values["exports"] = Export.model_construct(format=None, to=None).__dict__
    expected = {}
    for name in setting_names():
        *sections, key = name.split(".")
        if "rules" in sections and key in ("skus", "stores", "where", "horizons"):
            expected[f"RULE.{key}"] = None
        elif key in ("percent", "units"):
            expected[f"KIND.{key}"] = None
        elif "rules" not in sections:
            shared = sections not in ([], ["orders"]) and key in values["overrides"]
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
    assert len(commands) == 15
    for command in commands:
        example = cpfr(command, "--help").out.split("example:")[1]
        assert build_parser().parse_args(shlex.split(example)[1:]).command == command


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "cpfr_batch", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "argparse" in imports
    assert not re.search("prefect|statsmodels|lightgbm|polars", imports)
