"""A sweep's store follows the user's code, and workers get that code and their threads."""

import cmath
import concurrent.futures
import dataclasses
import enum
import functools
import importlib
import json
import math
import operator
import os
import pathlib
import shutil
import subprocess
import sys
import textwrap

import cloudpickle
import numpy as np
import pytest
from micrographs import INPUTS

import cutspline as cs
from cutspline.studies.sweeps import blas, sources
from cutspline.studies.sweeps.fingerprint import fingerprint


class Here:
    """An executor that runs cases at once, and counts them."""

    count = 0

    def submit(self, function, *arguments):
        self.count += 1
        future = concurrent.futures.Future()
        future.set_result(function(*arguments))
        return future


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Writes the user's modules, as an editor and a restart would."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # edits come within a second
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def forget():
        for name in [name for name in sys.modules if name.startswith("own")]:
            del sys.modules[name]
        importlib.invalidate_caches()

    def write(files, restart=True):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(textwrap.dedent(text))
        if restart:
            forget()

    yield write
    forget()


def script(text):
    """The job that a main script with this text defines."""
    names = {"__name__": "__main__"}
    exec(textwrap.dedent(text), names)
    return names["job"]


def stored(job, cases=(1,)):
    """The results, and how many were computed."""
    here = Here()
    return cs.sweep(job, cases, store="done", executor=here), here.count


IN_SCRIPT = {
    "class attribute": "class A:\n rate = {0}\ndef job(k): return A.rate",
    "inherited": "class A:\n rate = {0}\nclass B(A): pass\nb = B()\ndef job(k): return b.rate",
    "method": "class A:\n def __call__(self, k): return {0}\njob = A()",
    "property": "class A:\n @property\n def r(self): return {0}\ndef job(k): return A().r",
    "class method": "K = {0}\nclass A:\n @classmethod\n def f(c, k): return K\njob = A.f",
    "cached property": "import functools\nclass A:\n @functools.cached_property\n"
    " def r(self): return {0}\ndef job(k): return A().r",
    "dataclass": "import dataclasses as d\n@d.dataclass\nclass A:\n"
    " r: list = d.field(default_factory=lambda: [{0}])\ndef job(k): return A().r[0]",
    "enum": "import enum\nclass A(enum.Enum):\n R = {0}\ndef job(k): return A.R.value",
    "cached": "import functools\n@functools.cache\ndef f(): return {0}\ndef job(k): return f()",
    "cached job": "import functools\nK = {0}\n@functools.lru_cache(8)\n"
    "def job(k): return job(k - 1) if k else K",
    "function attribute": "def job(k): return job.rate\njob.rate = {0}",
    "vectorized": "import numpy\nf = numpy.vectorize(lambda k: {0})\ndef job(k): return int(f(k))",
    "wrapped": "import contextlib\n@contextlib.contextmanager\ndef f(): yield {0}\n"
    "def job(k):\n with f() as r: return r",
    "compiled library": "import numpy\nrng = numpy.random.default_rng(1), {0}\n"
    "def job(k): return rng[1]",
    "cyclic": "a = [{0}]\na.append(a)\ndef job(k): return a[1][1][0]",
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", IN_SCRIPT)
def test_an_edit_to_the_script_is_noticed(kind, project):
    assert stored(script(IN_SCRIPT[kind].format(2))) == ([2], 1)
    assert stored(script("\n# moved down\n" + IN_SCRIPT[kind].format(2))) == ([2], 0)
    job = script(IN_SCRIPT[kind].format(3))
    assert stored(job) == ([3], 1)
    job(1)  # which fills any cache
    assert stored(job) == ([3], 0)


MODULES = {
    "own.py": "import own_inner\ndef rate(): return own_inner.A.rate",
    "own_inner.py": "class A:\n rate = {0}",
    "own_package/__init__.py": "",
    "own_package/a.py": "def rate():\n from . import b\n return b.RATE",
    "own_package/b.py": "RATE = {0}",
}


@pytest.mark.parametrize(
    "text",
    [
        "import own\ndef job(k): return own.rate()",
        "from own import rate\ndef job(k): return rate()",
        "def job(k):\n import own\n return own.rate()",
        "import own_package.a\ndef job(k): return own_package.a.rate()",
        "import own\nNAME = 'rate'\ndef job(k): return getattr(own, NAME)()",
        "import importlib\ndef job(k): return importlib.import_module('ow' + 'n').rate()",
    ],
)
def test_an_edit_to_a_module_is_noticed(text, project):
    for rate, comment, computed in (2, "", 1), (2, "# a remark\n", 0), (3, "", 1), (3, "", 0):
        project({name: comment + code.format(rate) for name, code in MODULES.items()})
        assert stored(script(text)) == ([rate], computed)


def test_an_edit_to_an_unused_module_costs_nothing(project):
    for value in 1, 2:
        project({"own.py": "RATE = 5", "own_plots.py": f"WIDTH = {value}"})
        job = script("import own, own_plots\ndef job(k): return own.RATE")
        assert stored(job) == ([5], 2 - value)


@pytest.mark.parametrize(("origin", "last"), [("dir_info", ([3], 1)), ("archive_info", ([2], 0))])
def test_a_package_installed_from_a_folder_is_the_users(origin, last, project, monkeypatch):
    (site := pathlib.Path("site-packages").absolute()).mkdir()
    monkeypatch.syspath_prepend(site)
    fresh = functools.cache(sources._installed_from_source.__wrapped__)
    monkeypatch.setattr(sources, "_installed_from_source", fresh)
    record = {"RECORD": "own.py,,", "direct_url.json": json.dumps({origin: {}})}
    project({f"{site}/own-1.dist-info/{name}": text for name, text in record.items()})
    for rate, expected in (2, ([2], 1)), (3, last):
        project({f"{site}/own.py": f"RATE = {rate}"})
        assert stored(script("import own\ndef job(k): return own.RATE")) == expected


def test_a_value_set_while_running_is_noticed(project):
    project({"own.py": "class A:\n rate = 2"})
    job = script("import own\ndef job(k): return own.A.rate")
    assert stored(job) == ([2], 1)
    sys.modules["own"].A.rate = 3
    assert stored(job) == ([3], 1)


def test_a_worker_that_outlives_an_edit_is_not_believed(project):
    project({"own.py": "RATE = 2"})
    job = script("def job(k):\n import own\n return own.RATE")
    assert stored(job) == ([2], 1)
    project({"own.py": "RATE = 3"}, restart=False)
    with pytest.warns(UserWarning, match="another version of own than is on disk"):
        assert stored(job) == ([2], 1)
    importlib.reload(sys.modules["own"])
    assert stored(job) == ([3], 1)


def test_what_cannot_be_checked_is_said(project):
    project({"own.py": "import threading\nLOCK = threading.Lock()\nFEED = (k for k in [7])"})
    job = script("import own\ndef job(k):\n with own.LOCK: return next(own.FEED)")
    assert stored(job) == ([7], 1)
    with pytest.warns(UserWarning, match="cannot check a generator for changes"):
        assert stored(job) == ([7], 0)


def test_fingerprints_tell_apart_what_a_result_could():
    different = [
        *(1, 1.0, True, "1", (1,), [1], {1}, np.ones(1), np.ones(1, "f4"), np.ones((1, 1))),
        *(np.ma.array([1, 2], mask=[0, 1]), np.ma.array([1, 2], mask=[1, 0]), np.float64(1)),
        *(lambda u: -u, lambda t: -t, math.sin, cmath.sin, np.sin, np.cos),
        *(functools.partial(pow, 2), functools.partial(pow, 3)),
        *(cs.Flux(functools.cache(lambda u: 1)), cs.Flux(functools.cache(lambda u: 2))),
    ]
    assert len(set(map(fingerprint, different))) == len(different)


def test_fingerprints_survive_a_trip_to_a_worker():
    @dataclasses.dataclass(frozen=True)
    class Case:
        kind: enum.Enum
        names: frozenset = frozenset("abc")

    case = Case(enum.Enum("Kind", "A B").A)
    before = fingerprint(case)
    assert fingerprint(cloudpickle.loads(cloudpickle.dumps(case))) == before


def test_a_full_disk_loses_no_result(project, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match=r"0, 1 could not be stored.*done.*No space"):
        assert stored(abs, [-1, -2]) == ([1, 2], 2)
    assert not os.listdir("done")


def test_an_old_entry_that_cannot_be_checked_is_used_and_says_so(project):
    """The release stored the first as 'old', before it was edited, and the second as its area."""
    shutil.copytree(pathlib.Path(__file__).parent / "data/release-1/own-store", "done")
    project({"own.py": "class Job:\n def __call__(self, case): return 'new'"})
    job = importlib.import_module("own").Job()
    with pytest.warns(UserWarning, match=r"earlier cutspline .* check Job for changes"):
        assert stored(job, [1, 2]) == (["old", "new"], 1)
    shape = cs.read_image(INPUTS / "calibrated.tif", smooth=0)
    assert stored(operator.attrgetter("area"), [shape]) == ([400], 0)


STUDY = """
import functools, json, threadpoolctl, cutspline as cs, own

@functools.cache
def source(x, y): return own.RATE
@functools.cache
def fibonacci(n): return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

def job(case):
    open("log", "a").write("ran")
    import scipy.linalg  # which brings a BLAS of its own
    threads = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    return [case.source(0, 0), fibonacci(80), max(threads)]

case = cs.Problem(cs.Disk((0, 0), 1), source=source)
print(json.dumps(cs.sweep(job, [case], store="done", threads=1)))
"""


@pytest.mark.slow
def test_a_script_with_cached_helpers_and_a_module_in_real_workers(project, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    for rate, log in (2, "ran"), (2, ""), (3, "ran"):
        project({"own.py": f"RATE = {rate}", "study.py": STUDY, "log": ""})
        output = subprocess.check_output([sys.executable, "-W", "error::UserWarning", "study.py"])
        assert json.loads(output) == [[rate, 23416728348467685, 1]]
        assert pathlib.Path("log").read_text() == log


LATE = """
import concurrent.futures, threadpoolctl, cutspline as cs
def threads(_):
    import scipy.linalg
    return sorted({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
with concurrent.futures.ThreadPoolExecutor(1) as pool:
    print(cs.sweep(threads, [0], executor=pool, threads=1)[0], threads(0))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or blas.usable_cores() < 2, reason="needs OpenBLAS")
def test_a_blas_that_loads_in_the_caller_is_bound_and_then_freed(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    assert subprocess.check_output([sys.executable, "-c", LATE], text=True) == "[1] [2]\n"
