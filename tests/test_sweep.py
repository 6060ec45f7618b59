"""Many cases at once: local processes, executors, and a real Dask cluster on loopback."""

import concurrent.futures
import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import shapes
from PIL import Image

import cutspline as cs
from cutspline._native import thread_count
from cutspline.cli import main
from cutspline.studies.sweeps.fingerprint import fingerprint


def heated(radius):
    return cs.Problem(
        cs.Disk((0, 0), radius),
        source=lambda x, y: 4 + 0 * x,
        boundary=cs.Dirichlet(lambda x, y: 0 * x),
    )


def test_shapes_problems_and_results_pickle():
    core = cs.Disk((0, 0), 0.5)
    outer = cs.Problem(
        shapes.disc() - core,
        velocity=(lambda x, y: 0 * y, 0),
        boundary=cs.Dirichlet(0, lambda x, y: x < 2),
    )
    system = cs.System([heated(1), heated(1)], lambda a, b, x, y: (b - a, a - b))
    for problem in heated(1), cs.Composite([heated(0.5), outer]), system:
        first, second = (
            cs.solve(p, pickle.loads(pickle.dumps(cs.Method(6, 5))))
            for p in (problem, pickle.loads(pickle.dumps(problem)))
        )
        np.testing.assert_array_equal(first(0.1, 0.2), pickle.loads(pickle.dumps(second))(0.1, 0.2))
    result = pickle.loads(pickle.dumps(cs.effective_diffusivity(shapes.square() - core)))
    assert result.fields[0](1, 0) - result.fields[0](-1, 0) == pytest.approx(2, abs=1e-3)


@pytest.mark.slow
def test_local_processes_survive_errors_and_crashes():
    def case(radius):
        if radius == 3:
            os._exit(1)
        disc = cs.Problem(cs.Disk((0, 0), radius), source=4, boundary=cs.Dirichlet(0))
        return cs.solve(disc), thread_count(), os.getpid()

    with pytest.warns(RuntimeWarning, match="case [12] failed"):
        results = cs.sweep(case, [1, -1, 3, 2, 4], workers=2)
    assert [bool(result) for result in results] == [True, False, False, True, True]
    assert "radius must be" in results[1].error and "in case" in results[1].traceback
    for (solution, threads, process), radius in zip(filter(None, results), (1, 2, 4), strict=True):
        assert solution(0, 0) == pytest.approx(radius**2)
        assert 2 * threads <= max(thread_count(), 2)
        assert process != os.getpid()


@pytest.mark.slow
def test_any_executor_and_one_thread_for_each_case():
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        solutions = cs.sweep(cs.solve, map(heated, (1, 2)), executor=pool)
        assert cs.sweep(lambda _: thread_count(), [0], executor=pool) == [1]
    assert [solution(0, 0) for solution in solutions] == pytest.approx([1, 4])


SCRIPT = """
import sys, cutspline as cs
POWER = {power}
def case(k):
    with open("log", "a") as log:
        log.write(str(k))
    return k**POWER
print(cs.sweep(case, range(int(sys.argv[1])), store="done", workers=1))
"""


@pytest.mark.slow
def test_the_store_outlives_the_process_but_not_a_change(tmp_path):
    def run(count, power, blank_lines):
        (tmp_path / "log").write_text("")
        (tmp_path / "study.py").write_text("\n" * blank_lines + SCRIPT.format(power=power))
        done = subprocess.run(
            [sys.executable, "study.py", str(count)], cwd=tmp_path, capture_output=True, check=True
        )
        return json.loads(done.stdout), (tmp_path / "log").read_text()

    assert run(2, 2, 0) == ([0, 1], "01")
    assert run(4, 2, 3) == ([0, 1, 4, 9], "23")
    assert run(3, 3, 3) == ([0, 1, 8], "012")


def test_fingerprints_ignore_caches_and_see_data():
    used = heated(1)
    cs.solve(used)
    assert used.domain.area > 0
    assert fingerprint(used) == fingerprint(heated(1)) != fingerprint(heated(1.5))


@pytest.fixture
def cluster(tmp_path):
    from distributed import LocalCluster

    options = {"dashboard_address": "127.0.0.1:0", "local_directory": tmp_path, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **options) as running:
        yield running


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_dask_with_a_worker_killed_midway(cluster, tmp_path, capsys):
    marker = tmp_path / "killed"

    def case(radius):
        if radius == 4 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), 9)
        disc = cs.Problem(cs.Disk((0, 0), radius), source=4, boundary=cs.Dirichlet(0))
        return cs.solve(disc, cs.Method(2, 2) if radius == 1 else None)

    with cluster.get_client() as client:
        results = cs.sweep(case, [1, 2, 3, 4, 0, 5, 6], executor=client, store=tmp_path / "done")
    assert marker.exists() and not results.pop(4)
    assert [solution(0, 0) for solution in results] == pytest.approx(np.arange(1, 7) ** 2)
    assert len(list((tmp_path / "done").iterdir())) == 6

    Image.fromarray(np.ones((8, 8), dtype=bool)).save(tmp_path / "a.png")
    command = ["diffusivity", str(tmp_path / "a.png"), "--json", "--no-picture"]
    assert main([*command, "--scheduler", cluster.scheduler_address]) == 0
    assert json.loads(capsys.readouterr().out)["tortuosity"] == pytest.approx([1, 1])
