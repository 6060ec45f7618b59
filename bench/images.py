"""Effective diffusivity of spruce, with fixed faces, against pixel finite volumes. One thread each.

    python bench/images.py FOLDER [crop] [whole] [uptake]

FOLDER holds wood_spruce_1bit.png and wood_spruce_crop256_1bit.png. Needs `pip install pyamg`.
"""

import functools
import multiprocessing
import pathlib
import sys
import warnings

import _measure
import numpy as np
import pyamg
import scipy.ndimage
import scipy.sparse.linalg
from PIL import Image

import cutspline as cs
from cutspline.cli import main as command

warnings.simplefilter("ignore", cs.AccuracyWarning)  # smoothing opens a few thin walls


def direct(matrix, right):
    options = {"SymmetricMode": True, "DiagPivotThresh": 0}
    return scipy.sparse.linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", options=options).solve(right)


def multigrid(matrix, right):
    return pyamg.ruge_stuben_solver(matrix).solve(right, tol=1e-6, accel="cg", maxiter=300)


def volumes_along_rows(mask, solver):
    labels = scipy.ndimage.label(mask)[0]
    mask = np.isin(labels, np.setdiff1d(np.intersect1d(labels[:, 0], labels[:, -1]), 0))
    number = mask.cumsum(dtype=np.int32).reshape(mask.shape) - 1
    across, down = mask[:, 1:] & mask[:, :-1], mask[1:] & mask[:-1]
    a = np.concatenate((number[:, 1:][across], number[1:][down]))
    b = np.concatenate((number[:, :-1][across], number[:-1][down]))
    count = int(mask.sum())
    inlet, outlet = (2.0 * np.bincount(number[:, k][mask[:, k]], minlength=count) for k in (0, -1))
    links = scipy.sparse.csr_matrix((np.ones(len(a)), (a, b)), shape=(count, count))
    links += links.T
    matrix = (scipy.sparse.diags(np.diff(links.indptr) + inlet + outlet) - links).tocsr()
    u = solver(matrix, inlet)
    energy = inlet.sum() - 2 * inlet @ u + u @ (matrix @ u)  # second order in the solver's error
    return energy * mask.shape[1] / mask.shape[0]


def volumes(mask, solver):
    return np.array([volumes_along_rows(m, solver) for m in (mask, mask.T)])


def ours(source, tol, threads=1):
    shape = cs.read_image(source, "black")
    return cs.effective_diffusivity(
        shape, boundary="fixed", tol=tol, method=cs.Method(threads=threads)
    )


def crop(folder):
    path = folder / "wood_spruce_crop256_1bit.png"
    truth, shape = np.diag(ours(path, 1e-4, None).tensor), cs.read_image(path, "black")
    print(f"converged: {truth}")
    for factor in 1, 2, 3, 4, 5, 6, 8, 10, 12, 16:
        centres = (np.arange(256 * factor) + 0.5) / factor
        x, y = np.meshgrid(centres, centres)
        mask = shape.arcs.inside(x.ravel(), y.ravel()).reshape(x.shape)  # not timed
        error = np.abs(volumes(mask, direct) / truth - 1).max()
        print(f"  {factor} volumes along a pixel: error {error:.2%}", flush=True)
        if error < 0.005:
            break
    jobs = [functools.partial(volumes, mask, solver) for solver in (direct, multigrid)]
    own, *peers = _measure.best_times([lambda: ours(path, 0.005), *jobs], 1)
    result = ours(path, 0.005)
    print(
        f"cutspline from the file: {own:.2f} s, "
        f"error {np.abs(np.diag(result.tensor) / truth - 1).max():.2%}, "
        f"estimated {result.error_estimate:.2%}. Finite volumes: direct {peers[0]:.1f} s, PyAMG "
        f"{peers[1]:.1f} s. Ratio {min(peers) / own:.1f}"
    )


def one_size(path, size):
    pixels = np.asarray(Image.open(path))[:size, :size]
    ours(pixels[:200, :200], 0.01)  # lazy imports
    seconds, result = _measure.timed(lambda: ours(pixels, 0.01))
    peak = _measure.peak_bytes() / 1e9
    diagonal, estimate, unknowns = (
        np.diag(result.tensor),
        result.error_estimate,
        result.fields[0].unknowns,
    )
    del result
    peers = [_measure.timed(functools.partial(volumes, ~pixels, s)) for s in (direct, multigrid)]
    return (
        f"{size}²: cutspline {seconds:.1f} s, {peak:.1f} GB, {unknowns} unknowns, "
        f"{diagonal.round(4)}, estimated "
        f"error {estimate:.2%}; volumes at native resolution: direct {peers[0][0]:.1f} s, PyAMG "
        f"{peers[1][0]:.1f} s, off by {np.abs(peers[0][1] / diagonal - 1).max():.1%}"
    )


def whole(folder):
    job = functools.partial(one_size, folder / "wood_spruce_1bit.png")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for line in pool.imap(job, (256, 512, 1024, 3000)):
            print(line, flush=True)


def uptake(folder):
    phases = "--phase", "black:0.01:0.5", "--phase", "white:1:1", "--time", "1e5"
    command(
        [
            "diffuse",
            str(folder / "wood_spruce_crop256_1bit.png"),
            *phases,
            "--check",
            "--no-picture",
        ]
    )


if __name__ == "__main__":
    for name in sys.argv[2:] or ("crop", "whole", "uptake"):
        {"crop": crop, "whole": whole, "uptake": uptake}[name](pathlib.Path(sys.argv[1]))
