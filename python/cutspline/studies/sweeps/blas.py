"""Limits on the threads of BLAS and OpenMP, whether they are loaded yet or not."""

import contextlib
import os
from collections.abc import Iterator

from ..._native import usable_cores

# What each library reads as it loads, by its name in threadpoolctl where it has one.
_VARIABLES = {
    "openmp": "OMP_NUM_THREADS",
    "openblas": "OPENBLAS_NUM_THREADS",
    "mkl": "MKL_NUM_THREADS",
    "blis": "BLIS_NUM_THREADS",
    "accelerate": "VECLIB_MAXIMUM_THREADS",
}


def limit(threads: int) -> None:
    """For good: in a worker's own process."""
    import threadpoolctl

    os.environ.update(dict.fromkeys(_VARIABLES.values(), str(threads)))
    threadpoolctl.threadpool_limits(threads)


@contextlib.contextmanager
def limited(threads: int) -> Iterator[None]:
    """For a while: in the caller's process, and in those that it starts meanwhile."""
    from threadpoolctl import ThreadpoolController

    settings = {name: os.environ.get(name) for name in _VARIABLES.values()}
    before = {pool.filepath: pool.num_threads for pool in ThreadpoolController().lib_controllers}
    try:
        limit(threads)
        yield
    finally:
        for name, setting in settings.items():
            if setting is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = setting
        for pool in ThreadpoolController().lib_controllers:
            pool.set_num_threads(before.get(pool.filepath) or _unlimited(pool.internal_api))


def _unlimited(library: str) -> int:
    """What a library that loaded under the limit would have chosen without it."""
    for name in _VARIABLES.get(library, ""), _VARIABLES["openmp"]:
        if (setting := os.environ.get(name, "")).isdecimal() and int(setting):
            return int(setting)
    return usable_cores()
