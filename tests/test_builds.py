"""Each compiled build that this machine can run, and the choice among them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from cutspline import _native
from cutspline._native import core, runnable_isas, thread_count

LOADED = "import sys, cutspline._native; print(*(m for m in sys.modules if 'cutspline._core' in m))"


def python(isa, *arguments):
    """A fresh interpreter, since a process loads only one build."""
    environment = os.environ | {"CUTSPLINE_ISA": isa}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("isa", ["", *runnable_isas()])
def test_exactly_one_build_is_loaded_and_by_default_the_widest(isa):
    expected = f"cutspline._core_{isa or runnable_isas()[-1]}"
    assert python(isa, "-c", LOADED).stdout.split() == [expected]


@pytest.mark.slow
@pytest.mark.parametrize("isa", [isa for isa in runnable_isas() if isa != core.isa])
def test_the_other_builds_pass_the_tests_of_the_core(isa):
    folder = Path(__file__).parent
    files = [folder / f"test_{name}.py" for name in ("qr", "assembly", "core_elements")]
    result = python(isa, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files)
    assert result.returncode == 0, result.stdout + result.stderr


def test_an_unknown_override_is_refused():
    assert "CUTSPLINE_ISA='mmx' is not a known" in python("mmx", "-c", LOADED).stderr


def test_an_override_beyond_the_cpu_is_refused():
    old_cpu = (
        "import sys, types; sys.modules['cutspline._cpu'] = types.SimpleNamespace(level=0);"
        "import cutspline._native"
    )
    assert "'avx2' cannot run on this CPU" in python("avx2", "-c", old_cpu).stderr


def test_a_build_moved_to_an_older_cpu_falls_back_and_says_so(monkeypatch):
    monkeypatch.delenv("CUTSPLINE_ISA", raising=False)
    monkeypatch.setattr(_native, "find_spec", lambda name: not name.endswith("avx2"))
    monkeypatch.setattr(_native, "level", 1)
    with pytest.warns(RuntimeWarning, match="reinstall it here"):
        assert _native._choose_isa() == "portable"
    monkeypatch.setattr(_native, "level", 0)
    assert _native._choose_isa() == "portable"


def test_thread_count(monkeypatch):
    monkeypatch.delenv("CUTSPLINE_THREADS", raising=False)
    assert 1 <= thread_count(None) <= os.cpu_count()
    monkeypatch.setenv("CUTSPLINE_THREADS", "3")
    assert (thread_count(None), thread_count(5)) == (3, 5)
    for bad in 0, 1.5, "2":
        with pytest.raises(ValueError, match="threads must be a positive integer"):
            thread_count(bad)
    monkeypatch.setenv("CUTSPLINE_THREADS", "many")
    with pytest.raises(ValueError, match=r"CUTSPLINE_THREADS.*'many'"):
        thread_count(None)
