"""Doing the same to several parts, here or on a runner's workers."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Spread:
    """Where parts are worked on.

    Attributes:
        each: Gives a function's results on some items, which must both pickle.
        for_files: If the workers are elsewhere: the spread to use for reading those local files.
    """

    workers: int = 1
    each: Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]] | None = None
    for_files: Callable[[list[str]], Spread] | None = None

    def reading(self, files: list[str]) -> Spread:
        return self.for_files(files) if self.for_files else self

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        if self.each is None or min(self.workers, len(items)) <= 1:
            return [function(item) for item in items]
        return self.each(function, items)

    def shares(self, items: Sequence[Item]) -> list[Sequence[Item]]:
        """One run of items for each worker."""
        count = min(self.workers, len(items))
        return [
            items[n * len(items) // count : (n + 1) * len(items) // count] for n in range(count)
        ]


HERE = Spread()


def stamps(files: list[str]) -> list[tuple[int, int]] | None:
    """Sizes and times, as another machine may well have an old copy at the same path."""
    try:
        return [(found.st_size, found.st_mtime_ns) for found in map(os.stat, files)]
    except OSError:
        return None
