"""How many cores this process may keep busy."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def usable_cores(root: Path = Path("/")) -> int:
    """Return how many cores this process may use, given its CPU affinity and cgroup quotas.

    A container sees all of its host's cores, but its quota may be far smaller.

    Args:
        root: The root of the file system, which tests replace.
    """
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([seen or 1, *(math.ceil(quota) for quota in _quotas(root) if quota > 0)])


def _quotas(root: Path) -> Iterator[float]:
    """Yield the CPU quotas, in cores, of this process's cgroup and its ancestors.

    Both cgroup v1 and v2 files are read. A group with no limit yields a negative number or nothing.
    """
    mount = root / "sys/fs/cgroup"
    groups = {Path()}
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            groups |= {group, *group.parents}
    for group in groups:
        v1_files = [mount / "cpu" / group / f"cpu.cfs_{name}_us" for name in ("quota", "period")]
        for files in ([mount / group / "cpu.max"], v1_files):
            with suppress(OSError, ValueError):
                quota, period = " ".join(file.read_text() for file in files).split()
                yield int(quota) / int(period)
