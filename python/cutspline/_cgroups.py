"""Linux's control groups, through which containers and batch queues limit a process."""

import math
from collections.abc import Iterator
from pathlib import Path

PROC = Path("/proc")
CGROUP = Path("/sys/fs/cgroup")


def read(path: Path) -> str:
    """Empty where the system has no such file."""
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def groups(controller: str, proc: Path, root: Path) -> Iterator[tuple[Path, int]]:
    """The folder and version of this process's group and of those above, which all bind it."""
    for line in read(proc / "self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        for path in (group, *group.parents):
            if not controllers:
                yield root / path, 2
            elif controller in controllers.split(","):
                for mount in {controller, controllers}:
                    yield root / mount / path, 1


def cpu_quota(proc: Path = PROC, root: Path = CGROUP) -> float:
    """How many cores' worth of time this process may use, or infinity."""
    cores = math.inf
    for folder, version in groups("cpu", proc, root):
        names = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        words = " ".join(read(folder / name) for name in names).split()
        # No limit is written as "max" or -1.
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            cores = min(cores, int(words[0]) / int(words[1]))
    return cores
