"""Imports the one compiled build that suits this machine, and counts threads."""

import contextvars
import functools
import math
import operator
import os
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from cutspline._cgroups import cpu_quota
from cutspline._cpu import level

__all__ = ["ISAS", "core", "default_threads", "runnable_isas", "thread_count", "usable_cores"]

ISAS = ("portable", "avx2", "avx512")
# Set while a sweep's case runs, which shares the machine with others.
default_threads: contextvars.ContextVar[int | None] = contextvars.ContextVar(
    "threads", default=None
)


def runnable_isas() -> list[str]:
    """The installed builds that this CPU and OS can run, slowest first."""
    return [isa for isa in ISAS[: level + 1] if find_spec(f"cutspline._core_{isa}")]


def _choose_isa() -> str:
    runnable = runnable_isas()
    isa = os.environ.get("CUTSPLINE_ISA")
    if not isa:
        if not runnable:
            raise ImportError("cutspline has no build that this CPU can run; reinstall it")
        if level and runnable == ["portable"] and find_spec("cutspline._core_avx512"):
            warnings.warn(
                "cutspline was built for AVX-512, which this CPU lacks, and runs its slower "
                "fallback. For full speed, reinstall it here with pip's --no-cache-dir, or build "
                "it with SKBUILD_CMAKE_DEFINE=CUTSPLINE_ISAS=all.",
                RuntimeWarning,
                stacklevel=1,
            )
        return runnable[-1]
    if isa in runnable:
        return isa
    if isa not in ISAS:
        reason = "is not a known instruction set"
    elif ISAS.index(isa) > level:
        reason = "cannot run on this CPU or operating system"
    else:
        reason = "was not built in this installation"
    raise ImportError(f"CUTSPLINE_ISA={isa!r} {reason}; choose from {', '.join(runnable)}")


def thread_count(requested: int | None = None) -> int:
    """The number of threads: as requested, else CUTSPLINE_THREADS, else the usable cores."""
    if requested is not None:
        if not hasattr(requested, "__index__") or requested < 1:
            raise ValueError(f"threads must be a positive integer, not {requested!r}")
        return operator.index(requested)
    if (limit := default_threads.get()) is not None:
        return limit
    if setting := os.environ.get("CUTSPLINE_THREADS", "").strip():
        if not setting.isdecimal() or int(setting) < 1:
            raise ValueError(f"CUTSPLINE_THREADS must be a positive integer, not {setting!r}")
        return int(setting)
    return usable_cores()


def usable_cores() -> int:
    """Those that this process may run on, or fewer if a container's quota pays for fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _quota()))


_quota = functools.cache(cpu_quota)  # reading it takes longer than a small solve


if TYPE_CHECKING:
    from cutspline import _core as core
else:
    core = import_module(f"cutspline._core_{_choose_isa()}")
