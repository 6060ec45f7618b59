"""Files are written whole or not at all, and within the machine's limits."""

import errno
import os
import pathlib
import stat
import sys
import types

import numpy as np
import pytest
from PIL import Image

import cutspline as cs
from cutspline import _cgroups, _native
from cutspline._files import replacing
from cutspline.cli import demo, main
from cutspline.linalg import memory

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")


@pytest.fixture(scope="module")
def run():
    problem = cs.Problem(cs.Rectangle((0, 0), (1, 1)), decay=1, initial=1)
    return cs.evolve(
        problem, 1, 32, cs.Method(2, 2), [0.5, 1], probes={"mean": cs.Solution.integral}
    )


@pytest.fixture
def disk_fills(tmp_path, monkeypatch):
    """After this many more files."""
    monkeypatch.chdir(tmp_path)

    def after(count):
        left = iter(range(count))

        def sync(descriptor):
            if next(left, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")

        monkeypatch.setattr(os, "fsync", sync)

    return after


def contents():
    return {path.name: path.read_bytes() for path in pathlib.Path().iterdir()}


@pytest.mark.parametrize(
    ("write", "names"),
    [
        (lambda run: run.save("a"), ["a"]),
        (lambda run: run.final.export("a.vtu"), ["a.vtu"]),
        (lambda run: run.final.export("a.csv"), ["a.csv"]),
        pytest.param(lambda run: run.animate("a.gif", dpi=20), ["a.gif"], marks=pytest.mark.slow),
        (lambda run: run.export("a.csv"), ["a.csv", "a_probes.csv"]),
        (lambda run: run.export("a.pvd"), ["a_0000.vtu", "a_0001.vtu"]),
    ],
)
def test_a_failed_write_names_the_file_and_changes_none(write, names, run, disk_fills):
    for name in names:
        pathlib.Path(name).write_bytes(b"before")
    disk_fills(len(names) - 1)
    with pytest.raises(OSError, match=f"cannot write {names[-1]}: No space") as raised:
        write(run)
    assert raised.value.errno == errno.ENOSPC
    assert contents() == dict.fromkeys(names, b"before")


@pytest.mark.slow
@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    ("command", "result"),
    [
        (["demo"], ""),
        (["diffusivity", "a.png", "--json"], "tensor"),
        (["diffuse", "a.png", "--steps", "20", "--json"], "mean"),
    ],
)
def test_a_command_keeps_the_previous_picture(
    command, result, run, disk_fills, capsys, monkeypatch
):
    monkeypatch.setitem(demo._EXAMPLES, "inclusion", lambda: run)
    Image.fromarray(np.ones((8, 8), dtype=bool)).save("a.png")
    pathlib.Path("out.png").write_bytes(b"before")
    before = contents()
    disk_fills(0)
    assert main([*command, "-o", "out.png"]) == 1
    output = capsys.readouterr()
    assert "cannot write out.png" in output.err and result in output.out
    assert contents() == before


@posix
def test_links_permissions_and_long_names_survive(tmp_path):
    target, link = tmp_path / ("é" * 125), tmp_path / "link"
    target.write_bytes(b"before")
    target.chmod(0o640)
    link.symlink_to(target)
    with replacing(link) as file:
        file.write(b"after")
    assert link.is_symlink() and target.read_bytes() == b"after"
    assert stat.S_IMODE(target.stat().st_mode) == 0o640


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with replacing(pipe) as file:
            file.write(b"through")
        assert reader.read() == b"through" and pipe.is_fifo()


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda run: run.final.export("a.csv", resolution=20_000), "lower resolution"),
        (lambda run: run.final.to_xarray(20_000), "resolution=20000 needs"),
        (lambda run: run.to_xarray(5000), r"lower resolution, or one time with run\.at"),
        (lambda run: run.animate("a.gif", dpi=3000), "lower dpi"),
    ],
)
def test_too_large_an_output_is_refused_with_advice(call, advice, run, little_memory, disk_fills):
    with pytest.raises(MemoryError, match=advice) as raised:
        call(run)
    assert "cells" not in str(raised.value) and not contents()


def test_too_fine_a_mesh_is_refused(little_memory, tmp_path):
    solution = cs.solve(cs.Problem(cs.Disk((0, 0), 1), decay=1, source=1), cs.Method(16, 2))
    with pytest.raises(MemoryError, match="resolution below 64"):
        solution.export(tmp_path / "a.vtu", resolution=64)


def test_memory_is_known_without_proc_and_sysconf(tmp_path, monkeypatch):
    """As on Windows."""
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.delattr(os, "sysconf", raising=False)
    system = types.SimpleNamespace(virtual_memory=lambda: types.SimpleNamespace(available=2e9))
    monkeypatch.setitem(sys.modules, "psutil", system)
    memory.check_memory(1.9e9)
    with pytest.raises(MemoryError, match=r"about 3 GB, but only 2 GB is available; use less$"):
        memory.check_memory(3e9, advice="use less")


V1 = "cpu,cpuacct/cpu.cfs_"


@pytest.mark.parametrize(
    ("group", "files", "threads"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, 4),
        ("3:cpu,cpuacct:/docker/1f", {V1 + "quota_us": "100000", V1 + "period_us": "50000"}, 2),
        ("3:cpu,cpuacct:/", {V1 + "quota_us": "-1", V1 + "period_us": "100000"}, 64),
    ],
)
def test_default_threads_respect_a_cpu_quota(group, files, threads, tmp_path, monkeypatch):
    for name, text in (files | {"self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.delenv("CUTSPLINE_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(_native, "_quota", lambda: _cgroups.cpu_quota(tmp_path, tmp_path))
    assert (_native.thread_count(), _native.thread_count(8)) == (threads, 8)
