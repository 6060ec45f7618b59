"""The paper's examples, for the tests and for bench/paper.py."""

import warnings

import numpy as np
import shapes

import cutspline as cs

NU = 0.1


def exponential(x, y):
    return np.exp(x + y)


def model_problem(domain, boundary=None):
    """Example 2.1: u - nu Laplace u = f."""
    return cs.Problem(
        domain,
        diffusivity=NU,
        decay=1.0,
        source=lambda x, y: (1 - 2 * NU) * exponential(x, y),
        boundary=boundary or cs.Dirichlet(exponential),
    )


def normal_derivative(domain, gradient):
    """n . gradient, as boundary data."""

    def derivative(x, y):
        arc, s, _ = domain.arcs.nearest(np.stack((x, y), axis=1), 1e-6 * domain.arcs.size)
        return (domain.arcs.normal(arc, s) * np.stack(gradient(x, y), axis=1)).sum(axis=1)

    return derivative


def neumann(domain, where=None):
    return cs.Neumann(normal_derivative(domain, lambda x, y: (exponential(x, y),) * 2), where)


def perturbed_error(problem, cells, delta, epsilon, **options):
    """The relative error when the reference vector is off by the share epsilon."""
    first = options | {"reference": "zero", "solver": "qr"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.AccuracyWarning)  # some settings are bad on purpose
        reference = cs.solve(problem, cs.Method.published(cells, 1e-6, **first)).coefficients
        reference *= 1 + epsilon * np.random.RandomState(1).rand(len(reference))
        solution = cs.solve(
            problem, cs.Method.published(cells, delta, reference=reference, **options)
        )
    return shapes.error(solution, exponential, problem.domain)


def relaxation(order, t):
    return cs.mittag_leffler(-(t**order), order)


def example_41(domain, order):
    """Case I, and its exact solution."""

    def exact(x, y, t):
        return relaxation(order, t) * np.sin(x) * np.sin(y)

    def source(x, y, t):
        u = exact(x, y, t)
        return u * u * u

    problem = cs.Problem(
        domain,
        order=order,
        reaction=lambda u, x, y, t: u * (1 - u * u),
        source=source,
        boundary=cs.Dirichlet(exact),
        initial=lambda x, y: exact(x, y, 0.0),
    )
    return problem, exact


def example_41_error(domain, order, method, steps=2048, corrections=3):
    """The absolute error at t = 2."""
    problem, exact = example_41(domain, order)
    run = cs.evolve(problem, 2.0, steps, method, [2.0], corrections=corrections, stabilization=2.0)
    return shapes.error(run.final, lambda x, y: exact(x, y, 2.0), domain, relative=False)


def example_42_domains():
    inner = shapes.case_iii()
    return inner, cs.Rectangle((-1.5, -1), (1.5, 2)) - inner


def example_42_errors(method, steps=2048):
    """Case I: the absolute errors of both regions at t = 2, and the number of unknowns."""

    def exact(x, y, t=2.0):
        return relaxation(0.5, t) * np.sin(3 * x) * np.sin(3 * y)

    regions = [
        cs.Problem(
            domain,
            order=0.5,
            source=lambda x, y, t: 17 * exact(x, y, t),
            boundary=cs.Dirichlet(exact),
            initial=lambda x, y: exact(x, y, 0.0),
        )
        for domain in example_42_domains()
    ]
    problem = cs.Composite(regions, cs.Interface(match="gradient"))
    final = cs.evolve(problem, 2.0, steps, method, [2.0], corrections=1).final
    errors = [shapes.error(final[k], exact, regions[k].domain, relative=False) for k in (0, 1)]
    return *errors, final.unknowns
