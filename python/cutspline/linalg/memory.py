"""How much memory is left, so that a large allocation fails before the system kills it."""

import math
import os
import re
from pathlib import Path

from .. import _cgroups

_PROC = _cgroups.PROC
_CGROUP = _cgroups.CGROUP
# By version of the control groups: the limit, the usage, and the prefix of the statistics.
_CGROUP_NAMES = {1: ("limit_in_bytes", "usage_in_bytes", "total_"), 2: ("max", "current", "")}

# Asking the system takes longer than a factorization this small.
_ALWAYS_FITS = 32e6


def check_memory(
    needed: float,
    advice: str = "use fewer cells or a lower degree",
    *,
    subject: str = "this problem",
) -> None:
    """Raises MemoryError unless this many more bytes fit. `advice` names what the user passed."""
    if needed > _ALWAYS_FITS and needed > (available := available_memory()):
        raise MemoryError(
            f"{subject} needs about {needed / 1e9:.3g} GB, but only "
            f"{max(available, 0) / 1e9:.3g} GB is available; {advice}"
        )


def available_memory() -> float:
    """The bytes left under the tightest limit that can be found."""
    return min(_system_room(), _address_space_room(), _cgroup_room())


def _number(path: Path, label: str = "", default: float = math.inf) -> float:
    """The number after the label that starts a line."""
    match = re.search(rf"^{label}\s*(\d+)", _cgroups.read(path), re.MULTILINE)
    return float(match[1]) if match else default


def _system_room() -> float:
    room = 1024 * _number(_PROC / "meminfo", "MemAvailable:")
    if math.isfinite(room):
        return room
    if hasattr(os, "sysconf") and "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        # macOS makes room by compressing, so what it calls free says little.
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    import psutil  # Windows has neither of the above

    return float(psutil.virtual_memory().available)


def _address_space_room() -> float:
    limit = _number(_PROC / "self/limits", "Max address space")
    return limit - 1024 * _number(_PROC / "self/status", "VmSize:", 0)


def _cgroup_room() -> float:
    room = math.inf
    for folder, version in _cgroups.groups("memory", _PROC, _CGROUP):
        limit, usage, cache = _CGROUP_NAMES[version]
        # Cached files count as used, but are dropped when memory is needed.
        used = _number(folder / f"memory.{usage}", default=0) - sum(
            _number(folder / "memory.stat", f"{cache}{kind}_file", 0)
            for kind in ("active", "inactive")
        )
        room = min(room, _number(folder / f"memory.{limit}") - used)
    return room
