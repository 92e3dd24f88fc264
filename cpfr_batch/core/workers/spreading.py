"""Mapping a function over the parts of a stage, in this process or on a runner's workers."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Spread:
    """A parallel map over a runner's workers. By default it runs in this process.

    Attributes:
        workers: How many items can be worked on at once.
        each: Applies a function to each item on the workers, and returns the results in order. The
            function and the items must be picklable.
        for_files: Set if the workers may be on other machines. Given local files, it returns a
            spread whose workers can read them.
    """

    workers: int = 1
    each: Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]] | None = None
    for_files: Callable[[list[str]], Spread] | None = None

    def reading(self, files: list[str]) -> Spread:
        """Return a spread whose workers can read these local files."""
        return self.for_files(files) if self.for_files else self

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Return the function's result for each item, in order, in parallel where that helps."""
        if self.each is None or min(self.workers, len(items)) <= 1:
            return [function(item) for item in items]
        return self.each(function, items)

    def shares(self, items: Sequence[Item]) -> list[Sequence[Item]]:
        """Split the items into consecutive slices of near-equal size, at most one per worker."""
        count = min(self.workers, len(items))
        return [
            items[n * len(items) // count : (n + 1) * len(items) // count] for n in range(count)
        ]


# Does all the work in this process.
HERE = Spread()


def stamps(files: list[str]) -> list[tuple[int, int]] | None:
    """Return each file's size and modification time, or None if any file is inaccessible.

    Another machine may have an old copy at the same path, so existence alone proves too little.
    """
    try:
        return [(found.st_size, found.st_mtime_ns) for found in map(os.stat, files)]
    except OSError:
        return None
