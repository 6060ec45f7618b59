"""Factor plus solve on the paper's Table 1 system, against SuiteSparseQR; threads; growth.

Needs Debian's libsuitesparse-dev and libopenblas0-pthread, and `pip install sparseqr`. They are
GPL in part, and nothing else in the project uses them.
"""

import functools
import math
import multiprocessing

import _measure
import _paths  # noqa: F401
import numpy as np
import paper_cases
import shapes

import cutspline as cs
from cutspline.adapt.spline_plan import spline_plan
from cutspline.forms.linear import discretize
from cutspline.linalg import QR
from cutspline.model.layout import lay_out

PROBLEM = paper_cases.model_problem(shapes.case_iii())


def method(cells):
    return cs.Method.published(cells, 1e-4, reference="zero")


def our_job(cells):
    layout = lay_out(PROBLEM)
    form = discretize(layout, spline_plan(layout, method(cells), timed=False), timed=False)
    solver = form.operator().prepare([1.0], [1.0])
    system, right = solver.system, solver.right_side(form.field("source"), form.boundary())
    return lambda threads: QR(system.blocks, form.unknowns, system.damping, threads=threads).solve(
        right
    )


def peer_jobs(cells):
    """Its one-call solver, which never stores Q, with each ordering. Conversions are not timed."""
    from sparseqr import sparseqr as spqr

    system = cs.assemble(PROBLEM, method(cells))
    matrix = spqr.scipy2cholmodsparse(system.matrix.tocoo())
    right = spqr.numpy2cholmoddense(system.right_side[:, None])

    def job(ordering):
        code = getattr(spqr.lib, f"SPQR_ORDERING_{ordering}")
        x = spqr.lib.SuiteSparseQR_C_backslash(code, spqr.lib.SPQR_NO_TOL, matrix, right, spqr.cc)
        return spqr.cholmoddense2numpy(x).ravel()

    return system, {name: functools.partial(job, name) for name in ("AMD", "METIS", "COLAMD")}


def growth(cells):
    job = our_job(cells)
    seconds = _measure.best_times([lambda: job(1)], 7 if cells < 500 else 2)[0]
    return len(job(2)), seconds, _measure.peak_bytes() / 1e9


def main():
    # Fresh processes, so that each peak of memory is its own.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        sizes = pool.map(growth, (128, 256, 512), chunksize=1)
    for cells, (unknowns, seconds, peak) in zip((128, 256, 512), sizes, strict=True):
        print(f"N = {cells}: {unknowns} unknowns, {seconds:.3f} s, peak {peak:.2f} GB")
    (small, quick, _), (large, slow, _) = sizes[0], sizes[-1]
    print(f"time grows like unknowns^{math.log(slow / quick) / math.log(large / small):.2f}")

    ours, (system, peers) = our_job(128), peer_jobs(128)
    one, two, *others = _measure.best_times([lambda: ours(1), lambda: ours(2), *peers.values()], 7)
    print(
        f"N = 128, {system.matrix.shape}: {one:.3f} s; two threads {two:.3f} s, "
        f"{one / two:.2f} times"
    )
    for name, seconds in zip(peers, others, strict=True):
        print(f"SuiteSparseQR with {name}: {seconds:.3f} s, {seconds / one:.2f} times ours")
    residuals = [
        np.linalg.norm(system.matrix @ x - system.right_side) for x in (ours(1), peers["AMD"]())
    ]
    print("residuals: {:.10g} and {:.10g}".format(*residuals))


if __name__ == "__main__":
    main()
