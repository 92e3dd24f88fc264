"""Tuning for a process that runs only our code. It must be done before numpy is imported."""

from __future__ import annotations

import atexit
import ctypes
import gc
import os
import platform

# glibc's numbers for these mallopt parameters.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
MEGABYTE = 2**20
# Imports create many long-lived objects, and array code creates few reference cycles, so the
# garbage collector seldom needs to run.
OBJECTS_PER_COLLECTION = 200_000


def tune_process() -> None:
    """Limit numeric libraries to one thread, and tune garbage collection and malloc for speed."""
    # Parallelism is by batch. Idle BLAS and OpenMP threads would only spin.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    # Skip the garbage collection at exit, when all memory is about to be freed anyway.
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc":
        # By default each large temporary array is mapped afresh, which costs a fifth of a run.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 * MEGABYTE)
        mallopt(M_TRIM_THRESHOLD, 512 * MEGABYTE)
