"""Files and pictures of a run whose frames lie on different spaces."""

import functools
import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
import shapes
from PIL import Image

import cutspline as cs
from cutspline.results import archive

TIMES = [0.02, 0.04, 0.06, 0.08, 0.1]


def soak():
    return cs.Problem(shapes.disc(), boundary=cs.Dirichlet(1))


def halves():
    end = cs.Dirichlet(1, lambda x, y: x < 1e-9)
    first, second = (shapes.slab(x, x + 0.5) for x in (0, 0.5))
    return cs.Composite([cs.Problem(first, boundary=end), cs.Problem(second, diffusivity=2)])


def species():
    return cs.System([soak(), cs.Problem(shapes.disc())], reaction=lambda a, b: (-a, a))


@functools.cache
def spliced(make):
    """Two frames on a coarse space, two on a fine one, and one on the coarse one again."""
    problem = make()
    coarse, fine = (cs.evolve(problem, 0.1, save_at=TIMES, tol=tol) for tol in (1e-2, 1e-6))
    assert coarse.final.unknowns != fine.final.unknowns
    sources = coarse, coarse, fine, fine, coarse
    solutions = [run.at(t) for run, t in zip(sources, TIMES, strict=True)]
    return cs.Run(solutions, 7, 3, np.zeros(0), {}, 1e-3)


every_layout = pytest.mark.parametrize("make", [soak, halves, species])


@every_layout
def test_files_and_pickles_keep_every_frame(make, tmp_path):
    run = spliced(make)
    run.save(tmp_path / "run")
    for copy in cs.load(tmp_path / "run"), pickle.loads(pickle.dumps(run)):
        assert copy.times.tolist() == TIMES
        for t in TIMES:
            found, wanted = copy.at(t), run.at(t)
            assert found.unknowns == wanted.unknowns
            assert found(0.3, 0.1) == pytest.approx(wanted(0.3, 0.1), abs=1e-12)
            assert found.flux(lambda x, y: y > 0.1) == pytest.approx(
                wanted.flux(lambda x, y: y > 0.1), abs=1e-12
            )
            assert found.error_estimate == wanted.error_estimate


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda stages: stages.pop(), "do not match the times"),
        (lambda stages: stages[0].update(frames=0), "out of range"),
        (lambda stages: stages.reverse() or stages[0].update(stages[1], frames=1), "wrong type"),
    ],
)
def test_damaged_stages_are_refused(damage, complaint, tmp_path):
    spliced(soak).save(tmp_path / "run")
    _, content, _ = archive.read_versioned(tmp_path / "run", "run")
    damage(content["stages"])
    archive.write(tmp_path / "run", "run", content)
    with pytest.raises(ValueError, match=complaint):
        cs.load(tmp_path / "run")


def test_stages_on_different_shapes_are_refused(tmp_path):
    other = cs.evolve(cs.Problem(shapes.slab(0, 1), initial=1), 1, tol=1e-2).final
    cs.Run([spliced(soak).final, other], 1, 1, np.zeros(0), {}, None).save(tmp_path / "run")
    with pytest.raises(ValueError, match="different shapes"):
        cs.load(tmp_path / "run")


@every_layout
def test_a_series_for_paraview_has_each_frame_on_its_own_mesh(make, tmp_path):
    run = spliced(make)
    index, *files = run.export(tmp_path / "run.pvd")
    assert [item.get("file") for item in ElementTree.parse(index).iter("DataSet")] == [
        f"run_{k:04d}.vtu" for k in range(len(TIMES))
    ]
    for t, file in zip(TIMES, files, strict=True):
        (alone,) = run.at(t).export(tmp_path / "alone.vtu")
        assert file.read_bytes() == alone.read_bytes()


@every_layout
def test_tables_hold_each_frame(make, tmp_path):
    run = spliced(make)
    (file,) = run.export(tmp_path / "run.csv", resolution=9)
    table = np.loadtxt(file, delimiter=",", skiprows=1)
    for t in TIMES:
        rows = table[table[:, 0] == t]
        wanted = np.atleast_2d(run.at(t)(rows[:, 1], rows[:, 2]))[-1]
        assert rows[:, -1] == pytest.approx(wanted, abs=1e-12)


@pytest.mark.slow
def test_datasets_hold_each_frame():
    pytest.importorskip("xarray")
    run = spliced(soak)
    dataset = run.to_xarray(9)
    for t in TIMES:
        np.testing.assert_allclose(dataset.u.sel(t=t), run.at(t).to_xarray(9).u, atol=1e-12)


def test_an_animation_shows_each_frame(tmp_path):
    spliced(soak).animate(tmp_path / "run.gif", dpi=20)
    with Image.open(tmp_path / "run.gif") as picture:
        assert picture.n_frames == len(TIMES)
