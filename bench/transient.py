"""Example 4.1, Case I, order 0.5, to t = 2: time to an L2 error of 1e-8 against NGSolve.

Both sides use the same scheme and steps, one thread, and search their settings in space. NGSolve
assembles its matrices once and gets cutspline's own history sum. Needs `pip install ngsolve`.
"""

import functools
import warnings

import _measure
import _ngsolve
import _paths
import matplotlib.pyplot as plt
import ngsolve as ng
import numpy as np
import paper_cases
import scipy.linalg
import shapes

import cutspline as cs
from cutspline.fractional.history import History
from cutspline.fractional.weights import StartingWeights, convolution_weights

ORDER, END, ACCURACY = 0.5, 2.0, 1e-8
# Steps, corrections and kappa: the paper's, and the fewest steps that reach the accuracy.
SCHEMES = {"paper's steps": (2048, 3, 2.0), "fewest steps": (512, 2, 0.0)}


def ours(name, method, steps, corrections, kappa):
    problem, _ = paper_cases.example_41(getattr(shapes, name)(), ORDER)
    return cs.evolve(
        problem, END, steps, method, [END], None, corrections, kappa, progress=False
    ).final


def our_error(name, solution):
    level = paper_cases.relaxation(ORDER, END)
    return shapes.error(
        solution,
        lambda x, y: level * np.sin(x) * np.sin(y),
        getattr(shapes, name)(),
        relative=False,
    )


def theirs(name, size, order, steps, corrections, kappa, separable=False, alpha=ORDER):
    """With `separable`, this side alone uses that the data is one shape times a function of t."""
    space = ng.H1(_ngsolve.curved_mesh(name, size, order), order=order, dirichlet=".*")
    u, v = space.TnT()
    tau, shape = END / steps, ng.sin(ng.x) * ng.sin(ng.y)
    rate, own = tau**-alpha, tau**-alpha * (1 + alpha / 2)
    mass = ng.BilinearForm(u * v * ng.dx).Assemble().mat
    matrix = (
        ng.BilinearForm((ng.grad(u) * ng.grad(v) + (own + kappa) * u * v) * ng.dx).Assemble().mat
    )
    inverse = matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    nonlinear = ng.BilinearForm(space, nonassemble=True)
    amplitude = ng.Parameter(1.0)
    source = ng.LinearForm(((amplitude * shape) ** 3).Compile() * v * ng.dx)
    nonlinear += (u * (1 - u * u) * v).Compile() * ng.dx
    cubed = source.Assemble().vec.FV().NumPy().copy()
    field = ng.GridFunction(space)
    field.Set(shape, ng.BND)
    first, second = field.vec.CreateVector(), field.vec.CreateVector()
    a, b = first.FV().NumPy(), second.FV().NumPy()
    second.data = field.vec - inverse * (matrix * field.vec)
    lifting = b.copy()
    field.Set(shape)
    initial = field.vec.FV().NumPy().copy()

    def reaction(values):
        a[:] = values
        nonlinear.Apply(first, second)
        return b.copy()

    def solve(n, memory, load):
        level = paper_cases.relaxation(alpha, n * tau)
        a[:] = memory
        mass.Mult(first, second)
        if separable:
            b[:] += load + level**3 * cubed
            inverse.Mult(second, first)
            return a + level * lifting
        amplitude.Set(level)
        b[:] += load + source.Assemble().vec.FV().NumPy()
        field.Set(amplitude * shape, ng.BND)
        matrix.MultAdd(-1.0, field.vec, second)
        inverse.Mult(second, first)
        return a + field.vec.FV().NumPy()

    exponents = alpha * np.arange(1, corrections + 1)
    numbers = np.arange(1, corrections + 1)
    coupling = scipy.linalg.toeplitz(convolution_weights(alpha, corrections), np.zeros(corrections))
    coupling = rate * (coupling + StartingWeights(alpha, exponents).derivative(numbers))
    opening, change = np.tile(initial, (corrections, 1)), 1.0
    while change > 1e-11:
        memory = (own + kappa) * opening - coupling @ (opening - initial)
        new = np.array(
            [solve(n, m, reaction(c)) for n, m, c in zip(numbers, memory, opening, strict=True)]
        )
        opening, change = new, np.abs(new - opening).max()
    history = History(alpha, exponents, opening - initial, steps)
    values = np.vstack((opening[:-3:-1], opening - initial))
    rates = np.array([reaction(c) for c in opening])
    rates = np.vstack((rates[:-3:-1], rates - reaction(initial)))
    for n in range(corrections + 1, steps + 1):
        weights = history.extrapolation()
        value = solve(
            n, own * initial - rate * history.known() + kappa * (weights @ values), weights @ rates
        )
        values[1], rates[1] = values[0], rates[0]
        values[0], rates[0] = value, reaction(value)
        history.push(value - initial)
    field.vec.FV().NumPy()[:] = values[0]
    return field


def their_error(name, field):
    truth = paper_cases.relaxation(ORDER, END) * ng.sin(ng.x) * ng.sin(ng.y)
    mesh, order = field.space.mesh, field.space.globalorder
    folded = abs(ng.Integrate(1, mesh, order=2 * order) / getattr(shapes, name)().area - 1) > 1e-4
    return np.inf if folded else _ngsolve.l2_norm(field - truth, mesh, order)


def search(solver, error, name, grids, degrees, scheme):
    """For each grid, raise the degree until the accuracy is met."""
    trials = []
    for grid in grids:
        for degree in degrees:
            job = functools.partial(solver, name, grid, degree, *scheme)
            seconds, result = _measure.timed(job)
            trials.append((seconds, error(name, result), (grid, degree), job))
            if not ACCURACY < trials[-1][1] < np.inf:
                break
    return trials


def frontier(trials):
    points, best = [], np.inf
    for seconds, error, *_ in sorted(trials, key=lambda trial: trial[0]):
        if error < best:
            points.append((seconds, best := error))
    return np.transpose(points)


def main():
    warnings.simplefilter("ignore", cs.AccuracyWarning)  # the search tries poor settings too

    def splines(name, cells, degree, *scheme):
        return ours(name, cs.Method(cells, degree, corner_levels=0, threads=1), *scheme)

    def published(name, cells, _, *scheme):
        return ours(name, cs.Method.published(cells, 1e-4, threads=1), *scheme)

    figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
    sizes = (1, 0.3), (1, 1.5), (0.5, 0.7), (0.5, 1.5)
    scheme = SCHEMES["paper's steps"]
    for ax, name in zip(axes, ("disc", "case_iii"), strict=True):
        sides = {
            "cutspline": search(splines, our_error, name, (1, 2, 3), range(4, 12), scheme),
            "NGSolve": search(theirs, their_error, name, sizes, range(6, 13), scheme),
        }
        ours_at, theirs_at = (
            _measure.fastest(trials, ACCURACY, 1, 2)[2] for trials in sides.values()
        )
        print(f"{name}: cells and degree {ours_at}; (size, safety) and order {theirs_at}")
        for label, steps in SCHEMES.items():
            own = functools.partial(splines, name, *ours_at, *steps)
            peer = functools.partial(theirs, name, *theirs_at, *steps)
            times = _measure.best_times([own, peer, functools.partial(peer, separable=True)], 5)
            print(
                f"  {label}: cutspline {times[0]:.3f} s (error {our_error(name, own()):.1e}), "
                f"NGSolve {times[1]:.3f} s (error {their_error(name, peer()):.1e}), "
                f"ratio {times[1] / times[0]:.2f}; "
                f"if NGSolve integrates the data once, {times[2] / times[0]:.2f}",
                flush=True,
            )
        sides["Method.published"] = search(published, our_error, name, (4, 8, 16, 32), [3], scheme)
        for side, trials in sides.items():
            ax.loglog(*frontier(trials), "o-", label=side)
        ax.axhline(ACCURACY, color="grey", linestyle=":")
        ax.set(
            title={"disc": "disc", "case_iii": "domain (iv)"}[name],
            xlabel="seconds, set-up included",
        )
    axes[0].set_ylabel("L² error at t = 2")
    axes[0].legend()
    figure.savefig(_paths.OUT / "work-precision.png", dpi=90)


if __name__ == "__main__":
    main()
