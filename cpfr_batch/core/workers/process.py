"""Setting up a process that is ours alone. This must run before numpy is imported."""

from __future__ import annotations

import atexit
import ctypes
import gc
import os
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
MEGABYTE = 2**20
# Imports make many lasting objects, and arrays few cycles, so the collector can run seldom.
OBJECTS_PER_COLLECTION = 200_000


def tune_process() -> None:
    # Parallelism is by batch. Idle BLAS and OpenMP threads would only spin.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # Spares the last collection, of what is about to go anyway.
    if platform.libc_ver()[0] == "glibc":
        # By default each large temporary array is mapped afresh, which costs a fifth of a run.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, 32 * MEGABYTE)
        mallopt(M_TRIM_THRESHOLD, 512 * MEGABYTE)
