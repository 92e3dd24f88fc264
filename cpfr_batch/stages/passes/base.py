"""The record that describes a pass over the batches."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from cpfr_batch.stages.job import Job
from cpfr_batch.stages.work import Slot, Work

Part = TypeVar("Part")
Whole = TypeVar("Whole")


@dataclass(frozen=True)
class Pass(Generic[Part, Whole]):
    """One step that is done to each batch, and the reduction of its results to one.

    Each batch's part and the whole are saved in the work folder. So a batch can be done on any
    worker, an interrupted run goes on where it stopped, and later passes can load the whole.

    Attributes:
        name: Of its tasks and its files.
        doing: What the progress bar says.
        is_needed: Whether a run has this pass.
        batches: The numbers of the batches that it goes over.
        on_batch: Returns one batch's part.
        reduce: Returns the whole. It gets the parts one at a time, in the order of the batches.
    """

    name: str
    doing: str
    is_needed: Callable[[Work, Job], bool]
    batches: Callable[[Job], Sequence[int]]
    on_batch: Callable[[Work, Job, int], Part]
    reduce: Callable[[Work, Job, Iterator[Part]], Whole]

    def part(self, index: int) -> Slot[Part]:
        """Return the slot of one batch's part."""
        return Slot(f"passes/{self.name}/{index}")

    @property
    def whole(self) -> Slot[Whole]:
        """The slot of the reduced result."""
        return Slot(f"passes/{self.name}")


def always(work: Work, job: Job) -> bool:
    """Say that every run needs a pass."""
    return True


def every_batch(job: Job) -> range:
    """Return all batches, even in a run of some SKUs, since a sum needs them all."""
    return range(len(job.batch_sizes))
