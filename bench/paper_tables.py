"""The tables of bench/paper.py. Each returns whether all its figures are within their limits."""

import math

import _paths  # noqa: F401
import paper_cases as cases
import shapes

import cutspline as cs

published = cs.Method.published


def compare(label: str, ours: float, printed: float, least: float, most: float) -> bool:
    met = bool(least <= ours / printed <= most)
    print(
        f"{label:<28} {ours:.4e}  paper {printed:.4e}  ratio {ours / printed:5.2f}  "
        f"limit {least:g} to {most:g}  {'met' if met else 'MISSED'}",
        flush=True,
    )
    return met


def table_1() -> bool:
    """Relative errors on Case III, delta = epsilon = 1e-4"""
    problem, met = cases.model_problem(shapes.case_iii()), True
    for solver in "qr", "kkt":
        for cells, printed in cases.TABLE_1.items():
            error = cases.perturbed_error(problem, cells, 1e-4, 1e-4, solver=solver)
            met &= compare(f"{solver}, N = {cells}", error, printed, 0.85, 1.15)
    return met


def table_2() -> bool:
    """Collocation and finite volumes on Case II, N = 64, delta = 0.01"""
    problem, met = cases.model_problem(shapes.case_ii()), True
    for radius, row in cases.TABLE_2.items():
        for epsilon, printed in zip(cases.TABLE_2_EPSILONS, row, strict=True):
            error = cases.perturbed_error(problem, 64, 0.01, epsilon, radius=radius)
            rows = "points" if radius is None else f"rho = {radius:g}"
            met &= compare(f"{rows}, eps = {epsilon:g}", error, printed, 0.75, 1.25)
    return met


def table_3() -> bool:
    """Example 4.1 on the square, errors at t = 2"""
    met = True
    for (order, m), column in cases.TABLE_3.items():
        for cells, printed in column.items():
            error = cases.example_41_error(shapes.square(), order, published(cells, 0), 2048, m)
            met &= compare(f"alpha = {order:g}, N = {cells}", error, printed, 0, 1.5)
    return met


def table_4() -> bool:
    """Example 4.2, errors at t = 2"""
    met = True
    for cells, row in cases.TABLE_4.items():
        *errors, unknowns = cases.example_42_errors(published(cells))
        for name, error, printed in zip("uv", errors, row, strict=True):
            most = 3 if cells >= 32 else math.inf
            met &= compare(f"{name}, N = {cells} ({unknowns} unknowns)", error, printed, 0, most)
    return met


def default_method() -> bool:
    """The default method against Table 4 at N = 64, with a tenth of its unknowns"""
    problem, _ = cases.example_42()
    theirs = cs.evolve(problem, 2**-9, 2, published(64), corrections=1).final.unknowns
    met = True
    for label, steps, tol in ("2048 steps", 2048, None), ("tol = 1e-5", None, 1e-5):
        *errors, unknowns = cases.example_42_errors(None, steps, tol)
        for name, error, printed in zip("uv", errors, cases.TABLE_4[64], strict=True):
            met &= compare(f"{name}, {label}", error, printed, 0, 1)
        met &= compare(f"unknowns, {label}", unknowns, theirs, 0, 0.1)
    return met


def report_order(
    label: str, counts: tuple[int, ...], errors: list[float], expected: float = 2
) -> bool:
    order = cases.fitted_order(counts, errors)
    listed = " ".join(f"{error:.2e}" for error in errors)
    verdict = "met" if order >= 0.9 * expected else "MISSED"
    print(f"{label:<28} {listed}  order {order:.2f} of {expected:g}  {verdict}", flush=True)
    return verdict == "met"


def orders() -> bool:
    """Fitted orders, within a tenth of theory; N = 16 to 128, and 64 to 512 steps"""
    met, cells, steps = True, (16, 32, 64, 128), (64, 128, 256, 512)
    for name, domain in cases.domains().items():
        for kind, boundary in ("Dirichlet", None), ("Neumann", cases.neumann(domain)):
            problem = cases.model_problem(domain, boundary)
            errors = [cases.perturbed_error(problem, n, 1e-4, 0) for n in cells]
            met &= report_order(f"{kind}, {name}", cells, errors)
    for order, m in cases.TABLE_3:
        errors = [cases.time_error(order, m, count) for count in steps]
        # The first power of t that the corrections leave out limits the order.
        expected = min(2, 1 + (m + 1) * order)
        met &= report_order(f"time, alpha = {order:g}, m = {m}", steps, errors, expected)
    return met
