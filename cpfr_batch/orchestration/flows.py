"""The flows: nightly, backfill, and the one that a command runs in."""

import datetime as dt
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from prefect import flow, serve
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.runtime import flow_run
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings import Settings, load_settings
from cpfr_batch.jobs.backfill import backfill as backfill_dates
from cpfr_batch.jobs.named_exports import check_exports, write_exports
from cpfr_batch.jobs.run import run
from cpfr_batch.jobs.runner import Runner
from cpfr_batch.orchestration.parameters import redact_stored_parameters, redacting_flow
from cpfr_batch.orchestration.tasks import PrefectRunner
from cpfr_batch.store.access import Tell

Result = TypeVar("Result")
# A night's run must have ended when the next is due.
NIGHTLY_SECONDS, BACKFILL_SECONDS = 20 * 3600, 7 * 24 * 3600


@redacting_flow("cpfr-nightly", NIGHTLY_SECONDS)
def nightly(
    config: str,
    timezone: str | None = None,
    as_of: dt.date | None = None,
    ignore_gates: bool = False,
    accept: list[str] | None = None,
) -> str:
    """Run as of the day before the scheduled time in the business's zone, and return that date."""
    redact_stored_parameters()
    settings = load_settings(
        config, timezone=timezone, gates={"force": ignore_gates or None, "accept": accept}
    )
    as_of = as_of or business_date(flow_run.scheduled_start_time, settings.timezone or "UTC")
    check_exports(settings)
    with _runner(settings) as runner:
        manifest = run(settings.model_copy(update={"as_of": as_of}), runner)
        write_exports(settings, manifest, runner)
    return str(as_of)


@redacting_flow("cpfr-backfill", BACKFILL_SECONDS)
def backfill(
    config: str,
    first: dt.date,
    last: dt.date,
    skus: list[str] | None = None,
    daily: bool = False,
    force: bool = False,
    timezone: str | None = None,
    ignore_gates: bool = False,
    accept: list[str] | None = None,
) -> list[str]:
    """Run each unfinished date of a range, and return those that were run."""
    redact_stored_parameters()
    settings = load_settings(
        config,
        skus=skus,
        timezone=timezone,
        gates={"force": ignore_gates or None, "accept": accept},
    )
    with _runner(settings) as runner:
        runs = backfill_dates(settings, runner, first, last, daily=daily, redo=force)
        return [str(as_of) for as_of, manifest in runs if manifest]


def business_date(scheduled: dt.datetime, zone: str) -> dt.date:
    """Return the date to run as of: the day before the scheduled time, in the business's zone.

    Prefect gives scheduled times in UTC, whatever the schedule's zone.
    """
    return scheduled.astimezone(ZoneInfo(zone)).date() - dt.timedelta(days=1)


def in_flow(settings: Settings, name: str, job: Callable[[Runner], Result], tell: Tell) -> Result:
    """Call `job` inside a Prefect flow called `name`, with the runner that the settings ask for."""
    results: list[Result] = []

    def work() -> None:
        with _runner(settings, tell) as runner:
            results.append(job(runner))

    seconds = NIGHTLY_SECONDS if name == "cpfr-run" else BACKFILL_SECONDS
    flow(name=name, persist_result=False, timeout_seconds=seconds)(work)()
    return results[0]


def serve_flows(config: str, cron: str, timezone: str) -> None:
    """Run both flows from this process until it is stopped, one run of each at a time."""
    try:
        schedule = Cron(cron, timezone=timezone)
    except ValueError:
        raise InputError(
            f'--cron "{cron}" is not a schedule. 02:00 daily is "0 2 * * *".'
        ) from None
    one_at_a_time = ConcurrencyLimitConfig(
        limit=1, collision_strategy=ConcurrencyLimitStrategy.ENQUEUE
    )
    shared: dict[str, Any] = {
        "concurrency_limit": one_at_a_time,
        "entrypoint_type": EntrypointType.MODULE_PATH,
    }
    deployments = [
        nightly.to_deployment(
            "served",
            schedule=schedule,
            parameters={"config": config, "timezone": timezone},
            **shared,
        ),
        backfill.to_deployment(
            "served", parameters={"config": config, "timezone": timezone}, **shared
        ),
    ]
    serve(*deployments, limit=len(deployments))  # type: ignore[arg-type]


def _runner(settings: Settings, tell: Tell | None = None) -> Runner:
    """Return the Dask runner if the settings ask for it, and otherwise the Prefect runner."""
    if settings.chosen_runner != "dask":
        return PrefectRunner(settings.workers, settings.limits, tell)
    if not find_spec("distributed"):
        raise InputError('The dask runner needs the dask extra: pip install ".[dask]".')
    from cpfr_batch.orchestration.cluster import DaskRunner

    return DaskRunner(settings, tell)
