"""How much memory is left, so that a factorization fails before the system kills it."""

import math
import os
import re
from pathlib import Path

_PROC = Path("/proc")
_CGROUP = Path("/sys/fs/cgroup")

# Asking the system takes longer than a factorization this small.
_ALWAYS_FITS = 32e6


def check_memory(needed: float) -> None:
    """Raises MemoryError unless this many more bytes fit."""
    if needed > _ALWAYS_FITS and needed > (available := available_memory()):
        raise MemoryError(
            f"this problem needs about {needed / 1e9:.3g} GB, but only "
            f"{max(available, 0) / 1e9:.3g} GB is available; use fewer cells or a lower degree"
        )


def available_memory() -> float:
    """The bytes left under the tightest limit that can be found, else infinity."""
    return min(_system_room(), _address_space_room(), _cgroup_room())


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _number(path: Path, label: str = "", default: float = math.inf) -> float:
    """The number after the label that starts a line."""
    match = re.search(rf"^{label}\s*(\d+)", _read(path), re.MULTILINE)
    return float(match[1]) if match else default


def _system_room() -> float:
    room = 1024 * _number(_PROC / "meminfo", "MemAvailable:")
    if math.isinf(room) and "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ()):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return room


def _address_space_room() -> float:
    limit = _number(_PROC / "self/limits", "Max address space")
    return limit - 1024 * _number(_PROC / "self/status", "VmSize:", 0)


def _cgroup_room() -> float:
    room = math.inf
    for line in _read(_PROC / "self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers:
            root, limit, usage, cache = _CGROUP, "max", "current", ""
        elif "memory" in controllers.split(","):
            root, limit, usage, cache = (
                _CGROUP / "memory",
                "limit_in_bytes",
                "usage_in_bytes",
                "total_",
            )
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (root / path for path in (group, *group.parents)):
            # Cached files count as used, but are dropped when memory is needed.
            used = _number(folder / f"memory.{usage}", default=0) - sum(
                _number(folder / "memory.stat", f"{cache}{kind}_file", 0)
                for kind in ("active", "inactive")
            )
            room = min(room, _number(folder / f"memory.{limit}") - used)
    return room
