"""A real Prefect server and worker, Dask cluster and S3 server, all on loopback."""

import datetime as dt
import io
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack

import boto3
import httpx
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests import brands
from tests.services import BIN, eventually, free_port, s3_settings, started
from tests.support import COMMAND, ROOT, Published, noisy, saved, table, tables, week

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("services")]
SALES = table(noisy(12, stores=2))
FAST = "--preset", "fast", "--horizon", "4"
# A model that leaves a file wherever it runs.
MARKING = """
from pathlib import Path
from cpfr_batch.forecasting.models.local.moving_average import MovingAverage
class Marking(MovingAverage):
    def forecast(self, history):
        Path("was here").touch()
        return super().forecast(history)
"""


@pytest.fixture(scope="module")
def env():
    port = free_port()
    api = f"http://127.0.0.1:{port}/api"
    env = os.environ | {"PREFECT_API_URL": api, "PREFECT_UI_ENABLED": "false"}
    env |= {"PREFECT_WORKER_QUERY_SECONDS": "2", "PREFECT_RUNNER_POLL_FREQUENCY": "2"}
    # These runs have a user's threads, and are compared with runs that have one.
    del env["POLARS_MAX_THREADS"]
    env["PATH"] = f"{BIN}{os.pathsep}{env['PATH']}"
    with started("prefect", "server", "start", "--host", "127.0.0.1", "--port", port, env=env):
        eventually(lambda: httpx.get(f"{api}/health").is_success)
        yield env


def ask(env, path, **body):
    """A busy server answers 503 and has done nothing, so its clients are meant to try again."""

    def answer():
        response = httpx.post(f"{env['PREFECT_API_URL']}/{path}", json=body, timeout=60)
        return None if response.status_code == httpx.codes.SERVICE_UNAVAILABLE else response

    return eventually(answer).raise_for_status().json()


def logged(env, run):
    entries = ask(env, "logs/filter", logs={"flow_run_id": {"any_": [run]}})
    return " ".join(entry["message"] for entry in entries)


def test_a_worker_runs_the_deployed_nightly_flow_for_its_business_date(env, tmp_path):
    shutil.copy(ROOT / "prefect.yaml", tmp_path)
    shutil.copytree(ROOT / "flows", tmp_path / "flows")
    (tmp_path / "configs").mkdir()
    (tmp_path / "configs/cpfr.toml").write_text(
        'sales = "../sales.parquet"\nout = "../out"\npreset = "fast"'
    )
    saved(SALES, tmp_path / "sales.parquet")
    here = {"env": env, "cwd": tmp_path}
    manual = (ROOT / "docs/operations.md").read_text().split("```sh\n")[1].split("```")[0]
    *setup, worker = (shlex.split(line, comments=True) for line in manual.splitlines())
    for command in setup:
        subprocess.run(command, check=True, stdin=subprocess.DEVNULL, **here)
    with started(*worker, **here):
        nightly = next(d for d in ask(env, "deployments/filter") if d["name"] == "nightly")
        assert nightly["schedules"][0]["schedule"]["timezone"] == "Europe/Paris"
        assert nightly["global_concurrency_limit"]["limit"] == 1
        # Sunday night in UTC is Monday morning in Paris.
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2024-10-06T23:30:00Z"}}
        run = ask(env, f"deployments/{nightly['id']}/create_flow_run", state=state)
        mine = {"flow_runs": {"id": {"any_": [run["id"]]}}}
        ended = ("COMPLETED", "FAILED", "CRASHED")
        eventually(lambda: ask(env, "flow_runs/filter", **mine)[0]["state_type"] in ended)
        # Logs and events are sent after the state, so the worker must live until they are in.
        assert Published(tmp_path / "out").manifest["as_of"] == "2024-10-06"
        eventually(lambda: "Forecast 24 series" in logged(env, run["id"]))
        assert "Learning" in logged(env, run["id"])
        assert {a["key"] for a in ask(env, "artifacts/filter", **mine)} == {
            "cpfr-summary",
            "cpfr-exceptions",
            "cpfr-scorecard",
        }
        eventually(
            lambda: "forecast batch 0" in {t["name"] for t in ask(env, "task_runs/filter", **mine)}
        )
        eventually(
            lambda: ask(env, "events/filter", filter={"event": {"name": ["cpfr.run.published"]}})[
                "total"
            ]
        )


def test_serve_runs_a_backfill_with_no_work_pool(env, tmp_path):
    (tmp_path / "cpfr.toml").write_text('sales = "sales.parquet"\nout = "out"\npreset = "fast"')
    saved(SALES, tmp_path / "sales.parquet")
    with started("cpfr", "serve", "--config", tmp_path / "cpfr.toml", "--timezone", "UTC", env=env):

        def served():
            found = ask(env, "deployments/filter")
            return [d for d in found if d["name"] == "served" and not d["schedules"]]

        dates = {"first": str(week(30)), "last": str(week(31))}
        assert eventually(served)[0]["parameters"]["timezone"] == "UTC"
        ask(env, f"deployments/{eventually(served)[0]['id']}/create_flow_run", parameters=dates)
        eventually((tmp_path / "out/latest.json").exists)
    assert Published(tmp_path / "out").manifest["as_of"] == str(week(31) - dt.timedelta(1))


def test_the_nightly_flow_exports_and_fails_if_one_export_does(env, tmp_path):
    (tmp_path / "cpfr.toml").write_text(
        'sales = "sales.parquet"\npreset = "fast"\n'
        'exports.bad = { format = "csv", to = "bad.csv", where = { sku = "Z" } }\n'
        'exports.good = { format = "x12-830", to = "good.edi" }'
    )
    saved(SALES, tmp_path / "sales.parquet")
    code = "import cpfr_batch.orchestration.flows as f; f.nightly('cpfr.toml', as_of='2024-10-06')"
    done = subprocess.run(
        [sys.executable, "-c", code], env=env, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 1 and "is published, but 1 of its 2 export(s) failed" in done.stderr
    assert (tmp_path / "good.edi").exists() and (tmp_path / "cpfr-out/latest.json").exists()


def test_a_secret_in_a_parameter_is_not_stored(env, tmp_path):
    config = "postgresql://ann:" + "hunter2@127.0.0.1/sales"
    code = f"import cpfr_batch.orchestration.flows as f; f.nightly({config!r})"
    assert subprocess.run([sys.executable, "-c", code], env=env, cwd=tmp_path).returncode == 1
    (tmp_path / "cpfr.toml").write_text('sales = "sales.parquet"')
    with started("cpfr", "serve", "--config", tmp_path / "cpfr.toml", "--timezone", "UTC", env=env):

        def served():
            found = ask(env, "deployments/filter")
            mine = (
                d for d in found if d["parameters"].get("config") == str(tmp_path / "cpfr.toml")
            )
            return [d for d in mine if d["schedules"]]

        def failed():
            runs = ask(env, "flow_runs/filter", flow_runs={"state": {"type": {"any_": ["FAILED"]}}})
            return [run for run in runs if "postgresql" in str(run["parameters"])]

        path = f"deployments/{eventually(served)[0]['id']}/create_flow_run"
        ask(env, path, parameters={"config": config})
        eventually(lambda: len(failed()) == 2)
    for run in failed():
        assert run["parameters"]["config"] == "postgresql://ann:***@127.0.0.1/sales"
        assert "hunter2" not in json.dumps(run) + logged(env, run["id"])


def test_sigterm_stops_a_flow_and_frees_the_folder(env, tmp_path):
    many = saved(table(noisy(300, 150, stores=10)), tmp_path / "many.parquet")
    with subprocess.Popen([*COMMAND, "run", many, "--workers=2"], env=env, cwd=tmp_path) as process:
        eventually(lambda: any(tmp_path.glob("cpfr-out/.work/*/*")))
        process.terminate()
    assert process.returncode in (-signal.SIGTERM, 128 + signal.SIGTERM)
    assert not (tmp_path / "cpfr-out/latest.json").exists()
    again = [*COMMAND, "run", saved(SALES, tmp_path / "s.parquet"), *FAST, "--runner=local"]
    done = subprocess.run(again, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "aiting" not in done.stderr


def test_bad_input_is_not_retried(env, tmp_path):
    done = subprocess.run(
        [*COMMAND, "run", "nowhere.csv"], env=env, cwd=tmp_path, capture_output=True
    )
    assert (done.returncode, b"Traceback" in done.stderr) == (2, False)
    failed = {"state": {"type": {"any_": ["FAILED"]}}}
    assert eventually(lambda: ask(env, "task_runs/filter", task_runs=failed))[0]["run_count"] == 1


def test_a_run_that_is_held_back_emits_its_own_event(env, tmp_path):
    command = [*COMMAND, "run", saved(SALES, tmp_path / "s.parquet"), "--as-of", str(week(50))]
    assert subprocess.run(command, env=env, cwd=tmp_path).returncode == 2
    name = {"event": {"name": ["cpfr.run.held_back"]}}
    event = eventually(lambda: ask(env, "events/filter", filter=name)["events"])[0]
    assert "The sales end on" in event["payload"]["reason"]
    assert event["payload"]["gates"] == ["late_sales"]


def test_an_address_alone_uses_the_cluster_with_no_prefect_api(tmp_path):
    port, home = free_port(), tmp_path / "worker"
    address = f"tcp://127.0.0.1:{port}"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    home.mkdir()
    (tmp_path / "marking.py").write_text(MARKING)
    (tmp_path / "cpfr.toml").write_text('models.members = ["marking:Marking"]')
    env = os.environ | {"PYTHONPATH": str(tmp_path), "PREFECT_HOME": str(tmp_path / "prefect")}
    command = [*COMMAND, "run", saved(SALES, tmp_path / "s.parquet"), "--config", "cpfr.toml"]
    with (
        started("dask", "scheduler", "--port", port, *local, env=env),
        started(
            "dask", "worker", address, "--nthreads", 1, "--no-nanny", *local, env=env, cwd=home
        ),
    ):
        for number in (39, 40):
            flags = "--batch-size", "12", "--dask-address", address, "--as-of", str(week(number))
            subprocess.run([*command, *flags], env=env, cwd=tmp_path, check=True, timeout=400)
    assert (home / "was here").exists() and Published(tmp_path / "cpfr-out")["consensus"].height


def test_dask_workers_with_no_shared_disk_survive_a_kill(env, tmp_path):
    s3_port, dask_port = free_port(), free_port()
    endpoint, address = f"http://127.0.0.1:{s3_port}", f"tcp://127.0.0.1:{dask_port}"
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy-secret"}
    env = env | s3_settings(s3_port)
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as stack:
        stack.enter_context(
            started("moto_server", "-H", "127.0.0.1", "-p", s3_port, stderr=subprocess.DEVNULL)
        )
        stack.enter_context(started("dask", "scheduler", "--port", dask_port, *local, env=env))
        worker = "dask", "worker", address, "--nthreads", 1, "--no-nanny", *local
        workers = [stack.enter_context(started(*worker, env=env)) for _ in range(2)]
        eventually(lambda: httpx.get(endpoint))
        s3 = boto3.client("s3", "us-east-1", endpoint_url=endpoint, **keys)
        s3.create_bucket(Bucket="chain")
        s3.upload_file(saved(SALES, tmp_path / "sales.parquet"), "chain", "in/sales.parquet")

        def names(prefix):
            return [
                o["Key"]
                for o in s3.list_objects_v2(Bucket="chain", Prefix=prefix).get("Contents", [])
            ]

        def read(key):
            return s3.get_object(Bucket="chain", Key=f"out/{key}")["Body"].read()

        command = "run", "s3://chain/in", "--out", "s3://chain/out", *FAST, "--batch-size"
        run = stack.enter_context(
            started("cpfr", *command, 3, "--runner", "dask", "--dask-address", address, env=env)
        )
        eventually(
            lambda: (
                run.poll() is not None or any("passes/forecast/" in n for n in names("out/.work"))
            ),
            pause=0.1,
        )
        workers[0].kill()
        assert not names("out/latest.json")
        assert run.wait(400) == 0
        first = json.loads(read("latest.json"))["path"]
        consensus = pl.read_parquet(io.BytesIO(read(f"{first}/consensus.parquet")))
        assert_frame_equal(consensus, tables(SALES)["consensus"], rel_tol=1e-9)
        assert b"dummy" not in read(f"{first}/manifest.json")
        subprocess.run([*COMMAND, *command, "99", "--runner", "local"], env=env, check=True)
        assert json.loads(read("latest.json"))["path"] != first
        assert read(f"{first}/consensus.parquet")
        assert not names("out/.work")


def test_dask_starts_a_local_cluster(env, tmp_path):
    flags = "--runner", "dask", "--workers", "2", "--batch-size", "12"
    command = [*COMMAND, "run", saved(SALES, tmp_path / "sales.parquet"), *FAST, *flags]
    subprocess.run(command, env=env, cwd=tmp_path, check=True, timeout=400)
    consensus = Published(tmp_path / "cpfr-out")["consensus"]
    assert_frame_equal(consensus, tables(SALES)["consensus"], rel_tol=1e-9)


@pytest.mark.parametrize("runner", ["prefect", "dask"])
def test_scopes_that_cross_batches_give_the_same_under_every_runner(env, tmp_path, runner):
    inputs = {
        "sales": brands.sales(),
        "products": brands.PRODUCTS,
        "overrides": brands.rows({"brand": "Fizz", "date": 1, "units": 1234}),
        "maker": brands.rows({"store": "S1", "date": 1, "units": 400}),
    }
    for name, rows in inputs.items():
        saved(rows, tmp_path / name)
    flags = f"--runner={runner} --workers=2 --batch-size=4 --preset=fast --horizon=4 --level=brand"
    flags += " --products=products --overrides=overrides --partner=maker=maker"
    subprocess.run(
        [*COMMAND, "run", "sales", *flags.split()], env=env, cwd=tmp_path, check=True, timeout=400
    )
    partners = {"maker": inputs.pop("maker")}
    expected = tables(**inputs, partners=partners, levels=["brand"])
    for name in ("consensus", "levels"):
        assert_frame_equal(Published(tmp_path / "cpfr-out")[name], expected[name], rel_tol=1e-9)
