"""Time from shape to solution at equal accuracy, against NGSolve. One thread each.

u - 0.1 Laplace u = f with u = sin 3x sin 3y + exp(x + y). Both sides search their settings.
Needs `pip install ngsolve`.
"""

import functools
import itertools
import warnings

import _measure
import _ngsolve
import _paths  # noqa: F401
import ngsolve as ng
import numpy as np
import shapes

import cutspline as cs


def exact(x, y, m=np):
    return m.sin(3 * x) * m.sin(3 * y) + m.exp(x + y)


def source(x, y, m=np):
    return 2.8 * m.sin(3 * x) * m.sin(3 * y) + 0.8 * m.exp(x + y)


def ours(name, cells, degree, tol=None):
    problem = cs.Problem(
        getattr(shapes, name)(), 0.1, decay=1, source=source, boundary=cs.Dirichlet(exact)
    )
    return cs.solve(problem, cs.Method(cells, degree, threads=1), tol=tol)


def theirs(name, size, order, condense):
    mesh = _ngsolve.curved_mesh(name, size, order)
    space = ng.H1(mesh, order=order, dirichlet=".*")
    u, v = space.TnT()
    form = (0.1 * ng.grad(u) * ng.grad(v) + u * v) * ng.dx
    a = ng.BilinearForm(form, symmetric=True, condense=condense).Assemble()
    f = ng.LinearForm(source(ng.x, ng.y, ng) * v * ng.dx).Assemble().vec
    solution = ng.GridFunction(space)
    solution.Set(exact(ng.x, ng.y, ng), ng.BND)
    inverse = a.mat.Inverse(space.FreeDofs(condense), inverse="sparsecholesky")
    if condense:
        f.data += a.harmonic_extension_trans * f
    solution.vec.data += inverse * (f - a.mat * solution.vec)
    if condense:
        solution.vec.data += a.harmonic_extension * solution.vec
        solution.vec.data += a.inner_solve * f
    return solution


def our_trials(name):
    domain = getattr(shapes, name)()
    tolerances = [(None, None, 10 ** (-k / 2)) for k in range(10, 21)]
    for setting in *itertools.product((1, 2, 3, 4), range(8, 17)), *tolerances:
        job = functools.partial(ours, name, *setting)
        error = shapes.error(job(), exact, domain, count=101)
        yield _measure.best_times([job], 3)[0], error, setting, job


def their_trials(name):
    truth = exact(ng.x, ng.y, ng)
    sizes = itertools.product((2, 1, 0.7, 0.5, 0.35, 0.25), (0.3, 0.7, 1.5))
    for size, order in itertools.product(sizes, range(4, 17)):
        job = functools.partial(theirs, name, size, order, True)
        seconds, solution = _measure.timed(job)
        mesh = solution.space.mesh
        error = _ngsolve.l2_norm(solution - truth, mesh, order) / _ngsolve.l2_norm(
            truth, mesh, order
        )
        # Too coarse a mesh can fold, and then it is another shape.
        if abs(ng.Integrate(1, mesh, order=2 * order) / getattr(shapes, name)().area - 1) < 1e-4:
            yield min(seconds, _measure.timed(job)[0]), error, (size, order), job


def main():
    warnings.simplefilter("ignore", cs.AccuracyWarning)  # the search tries poor settings too
    for name in "disc", "case_iii":
        trials = list(our_trials(name)), list(their_trials(name))
        for accuracy in 1e-6, 1e-9:
            best = [_measure.fastest(side, accuracy, 10) for side in trials]
            default = functools.partial(ours, name, None, None)
            own, peer, plain = _measure.best_times([best[0][3], best[1][3], default], 60)
            print(
                f"{name} to {accuracy:g}: cutspline {1e3 * own:.2f} ms (cells, "
                f"degree, tol {best[0][2]}; "
                f"error {best[0][1]:.1e}), NGSolve {1e3 * peer:.2f} ms ((size, safety), order "
                f"{best[1][2]}; error {best[1][1]:.1e}), ratio {peer / own:.2f}"
            )
        error = shapes.error(default(), exact, getattr(shapes, name)())
        print(f"{name} with no settings: {1e3 * plain:.2f} ms, error {error:.1e}")


if __name__ == "__main__":
    main()
