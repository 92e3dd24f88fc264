"""The passes in their order, and the two functions by which a runner carries one out."""

from __future__ import annotations

from typing import Any

from threadpoolctl import threadpool_limits

from cpfr_batch.stages.job import JOB
from cpfr_batch.stages.passes.base import Pass
from cpfr_batch.stages.passes.calibration import CALIBRATION
from cpfr_batch.stages.passes.forecast import FORECAST
from cpfr_batch.stages.passes.partners import PARTNERS
from cpfr_batch.stages.passes.scopes import SCOPES
from cpfr_batch.stages.work import Work

PASSES: list[Pass[Any, Any]] = [PARTNERS, CALIBRATION, SCOPES, FORECAST]

# A worker is sent a pass's name, since that can always be pickled.
_BY_NAME = {each.name: each for each in PASSES}


def run_on_batch(name: str, path: str, index: int) -> None:
    """Do a pass on one batch of the work folder at `path`, and save its part."""
    work, this = Work(path), _BY_NAME[name]
    job = work.load(JOB)
    with threadpool_limits(1):
        part = this.on_batch(work, job, index)
    work.save(this.part(index), part)


def reduce_batches(name: str, path: str) -> None:
    """Reduce the saved parts of a pass, and save the whole."""
    work, this = Work(path), _BY_NAME[name]
    job = work.load(JOB)
    parts = (work.load(this.part(index)) for index in this.batches(job))
    with threadpool_limits(1):
        whole = this.reduce(work, job, parts)
    work.save(this.whole, whole)
