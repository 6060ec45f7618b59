"""Stopping a run in any way, and resuming it."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import shapes

import cutspline as cs
from cutspline.results import archive

HERE = Path(__file__).parent
SMALL = cs.Method(cells=(3, 1), degree=3)
STEPPING = {
    "direct": {"steps": 60},
    "fast": {"steps": 280},
    "chosen": {"tol": 1e-2, "jumps": [0.5]},
}
pytestmark = pytest.mark.filterwarnings("ignore::cutspline.AccuracyWarning")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def problem(start=0.0, **changes):
    settings = {
        "order": 0.6,
        "initial": lambda x, y: 1 + x**2,
        "reaction": lambda u, x, y, t: -30 * u**3,
        "boundary": cs.Robin(2, lambda x, y, t: np.sin(3 * t)),
    }
    return cs.Problem(shapes.slab(start, start + 1), **(settings | changes))


PROBLEMS = {
    "nonlinear": problem,
    "linear": lambda: problem(reaction=None, order=1),
    "moving": lambda: problem(reaction=None, diffusivity=lambda x, y, t: 1 + t),
    "composite": lambda: cs.Composite([problem(), problem(1, order=0.9)]),
}


def evolve(stepping, subject=None, **more):
    settings = {"t_end": 1, "method": SMALL, "probes": {"u": (0.5, 0.1)}} | STEPPING[stepping]
    return cs.evolve(subject or problem(), **(settings | more))


def assert_same(run, unbroken):
    for name in "times", "steps", "probe_times", "probes":
        np.testing.assert_equal(getattr(run, name), getattr(unbroken, name))
    np.testing.assert_array_equal(
        *([r.at(t).coefficients for t in r.times] for r in (run, unbroken))
    )


@pytest.mark.slow
@pytest.mark.parametrize("stepping", STEPPING)
@pytest.mark.parametrize("case", ["nonlinear", "linear", "composite", "moving"])
def test_resumed_equals_unbroken(case, stepping, tmp_path):
    path, seen = tmp_path / "state", []
    for stop in 0, 0.013, 0.33, 0.5, 0.71, 2, 2:

        def callback(u, stop=stop):
            seen.append(u.time)
            return u.time >= stop

        run = evolve(stepping, PROBLEMS[case](), checkpoint=path, callback=callback)
    assert_same(run, evolve(stepping, PROBLEMS[case]()))
    assert_same(cs.load(path), run)
    assert seen[-20:] == list(run.probe_times[-20:])


@pytest.mark.parametrize("method", [cs.Method.published(3), cs.Method(3, 4, rows="collocation")])
def test_a_system_resumes_with_collocation(method, tmp_path):
    parts = [cs.Problem(shapes.disc(), order=a, boundary=cs.Dirichlet(a)) for a in (0.5, 0.8)]
    system = cs.System(parts, reaction=lambda a, b, x, y, t: (-a * b, a * b))
    settings = {"subject": system, "method": method, "steps": 12}
    evolve("direct", checkpoint=tmp_path / "state", callback=lambda u: u.time > 0.5, **settings)
    resumed = evolve("direct", checkpoint=tmp_path / "state", **settings)
    assert_same(resumed, evolve("direct", **settings))


@pytest.mark.slow
def test_resuming_keeps_the_grid_that_was_chosen(tmp_path):
    subject = cs.Problem(shapes.l_shape(), order=0.7, boundary=cs.Robin(1, 1))
    settings = {"t_end": 1, "steps": 24, "checkpoint": tmp_path / "state"}
    cs.evolve(subject, callback=lambda u: u.time > 0.5, **settings)
    assert_same(cs.evolve(subject, **settings), cs.evolve(subject, 1, 24))


def child(script, path, stepping):
    start = "import os, signal, sys\nfrom test_checkpoint import *\npath, stepping = sys.argv[1:]\n"
    folders = os.pathsep.join([str(HERE), *sys.path])
    return subprocess.Popen(
        [sys.executable, "-c", start + script, str(path), stepping],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": folders},
    )


WAITS_MIDWAY = """
signal.signal(signal.SIGINT, signal.default_int_handler)
def wait(u):
    if u.time > 0.3:
        print("midway", flush=True)
        sys.stdin.read()
try:
    evolve(stepping, checkpoint=path if stepping != "direct" else None, callback=wait)
except KeyboardInterrupt as error:
    error.run.save(path + ".run")
"""


@pytest.mark.slow
@posix
@pytest.mark.parametrize("stepping", ["direct", "chosen", "fast"])
def test_ctrl_c_keeps_the_run_and_the_checkpoint(stepping, tmp_path):
    path = tmp_path / "state"
    with child(WAITS_MIDWAY, path, stepping) as process:
        assert process.stdout.readline() == b"midway\n"
        process.send_signal(signal.SIGINT)
        process.communicate()
    kept, unbroken = cs.load(tmp_path / "state.run"), evolve(stepping)
    assert 0.3 < kept.times[-1] < 0.4
    assert kept.at(0.2)(0.5, 0.1) == unbroken.at(0.2)(0.5, 0.1)
    if stepping != "direct":
        assert_same(cs.load(path), kept)
        assert_same(evolve(stepping, checkpoint=path), unbroken)


STALLS_IN_A_WRITE = """
write_array = np.lib.format.write_array
def stall(*arguments, **options):
    write_array(*arguments, **options)
    print("writing", flush=True)
    sys.stdin.read()
def arm(u):
    if u.time > 0.05:
        np.lib.format.write_array = stall
evolve(stepping, checkpoint=path, checkpoint_every=0, callback=arm)
"""


@pytest.mark.slow
@posix
@pytest.mark.parametrize("stepping", ["fast", "chosen"])
def test_kill_during_a_write(stepping, tmp_path):
    path = tmp_path / "state[1]"
    with child(STALLS_IN_A_WRITE, path, stepping) as process:
        assert process.stdout.readline() == b"writing\n"
        process.kill()
    assert len(list(tmp_path.iterdir())) == 2
    assert 0.03 < cs.load(path).times[-1] <= 0.05
    assert_same(evolve(stepping, checkpoint=path), evolve(stepping))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("stepping", STEPPING)
@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
@pytest.mark.parametrize("place", ["reaction", "probe"])
def test_a_failure_in_the_users_function_loses_nothing(place, failure, stepping, tmp_path):
    def attempt(broken, **more):
        def check(here, t):
            if broken and here == place and t > 0.3 and started:
                raise failure

        started = []
        subject = problem(reaction=lambda u, x, y, t: check("reaction", t) or -u)
        probes = {"t": lambda u: started.append(1) or check("probe", u.time) or u.time}
        return evolve(stepping, subject, probes=probes, **more)

    path = tmp_path / "state"
    with pytest.raises(failure):
        attempt(True, checkpoint=path)
    if place == "reaction" and failure is OSError:
        assert cs.load(path).times[-1] > 0.25
    assert_same(attempt(False, checkpoint=path), attempt(False))


@pytest.fixture(scope="module")
def halfway(tmp_path_factory):
    path = tmp_path_factory.mktemp("halfway") / "state"
    evolve("direct", checkpoint=path, callback=lambda u: u.time > 0.5)
    return path


@pytest.mark.parametrize(
    ("changes", "settings", "named"),
    [
        ({"start": -0.01}, {}, "domain"),
        ({"order": 0.61}, {}, "order"),
        ({"diffusivity": 1.001}, {}, "diffusivity"),
        ({"decay": 0.1}, {}, "decay"),
        ({"velocity": (1, 0)}, {}, "velocity"),
        ({"source": lambda x, y, t: t}, {}, "source"),
        ({"initial": 1}, {}, "initial"),
        ({"reaction": lambda u, x, y, t: -30 * u**2}, {}, "reaction"),
        ({"reaction": None}, {}, "reaction"),
        ({"boundary": cs.Robin(2, 1)}, {}, "boundary value"),
        ({"boundary": cs.Dirichlet(0)}, {}, "boundary condition"),
        ({}, {"method": cs.Method((3, 1), 4)}, "method"),
        ({}, {"steps": 101}, "steps"),
        ({}, {"t_end": 2}, "t_end"),
        ({}, {"save_at": [0.5]}, "save_at"),
        ({}, {"probes": {}}, "probe"),
        ({}, {"probes": {"u": (0.6, 0.1)}}, "probe"),
    ],
)
def test_a_different_run_is_refused(changes, settings, named, halfway):
    before = halfway.read_bytes()
    with pytest.raises(ValueError, match=f"different [a-z ]*{named}"):
        evolve("direct", problem(**changes), checkpoint=halfway, **settings)
    assert halfway.read_bytes() == before


def test_other_files_are_refused_and_left_alone(halfway, tmp_path):
    path = tmp_path / "state"
    for content in b"", b"my notes", halfway.read_bytes()[:-100]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            evolve("direct", checkpoint=path)
        assert path.read_bytes() == content
    content = archive.read(halfway, "checkpoint")[1]
    del content["state"]["stepper"]["kappa"]
    archive.write(path, "checkpoint", content)
    with pytest.raises(ValueError, match="damaged"):
        evolve("direct", checkpoint=path)
    cs.load(halfway).save(path)
    with pytest.raises(ValueError, match="holds a run, not a checkpoint"):
        evolve("direct", checkpoint=path)
    with pytest.raises(FileNotFoundError, match="folder"):
        evolve("direct", checkpoint=tmp_path / "missing" / "state")


def relaxation(**more):
    subject = cs.Problem(shapes.slab(), order=0.5, decay=1, initial=1)
    method = cs.Method(1, 2, rows="energy")
    return cs.evolve(subject, 1, method=method, save_at=[0.1, 0.5], tol=1e-5, **more)


def test_version_1_checkpoint(tmp_path):
    path = shutil.copy(HERE / "data" / "v1-checkpoint.cutspline", tmp_path)
    so_far = cs.load(path)
    assert 0.25 < so_far.times[-1] < 0.5
    for run in so_far, relaxation(checkpoint=path):
        exact = cs.mittag_leffler(-np.sqrt(run.times), 0.5)
        np.testing.assert_allclose([run.at(t)(0.5, 0.1) for t in run.times], exact, rtol=1e-5)
