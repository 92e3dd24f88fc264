"""Setting up a process that is ours alone. This must run before numpy is imported."""

from __future__ import annotations

import ctypes
import os
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
MEGABYTE = 2**20


def tune_process() -> None:
    # Parallelism is by batch. Idle BLAS and OpenMP threads would only spin.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if platform.libc_ver()[0] == "glibc":
        # By default each large temporary array is mapped afresh, which costs a fifth of a run.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 * MEGABYTE)
        mallopt(M_TRIM_THRESHOLD, 512 * MEGABYTE)
