"""Growth with the steps, chosen steps over eight decades, and a large step's cost."""

import multiprocessing
import time

import _measure
import _paths  # noqa: F401
import numpy as np
import paper_cases
import shapes

import cutspline as cs
from cutspline.forms import energy


def long_run(steps):
    problem, exact = paper_cases.example_41(shapes.disc(), 0.5)
    method = cs.Method(2, 8, threads=1)
    cs.evolve(problem, 2, 100, method)  # lazy imports are not steps
    seconds, run = _measure.timed(lambda: cs.evolve(problem, 2, steps, method, progress=False))
    peak = _measure.peak_bytes() / 1e6
    return (
        seconds,
        peak,
        shapes.error(run.final, lambda x, y: exact(x, y, 2.0), problem.domain, relative=False),
    )


def growth():
    counts = 10**4, 10**5, 10**6
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        results = pool.map(long_run, counts, chunksize=1)
    for steps, (seconds, peak, error) in zip(counts, results, strict=True):
        print(f"{steps:>8} steps: {seconds:.1f} s, peak {peak:.0f} MB, error {error:.1e}")
    print(
        "from 1e4 to 1e5: time {:.1f} times, memory {:.2f} times".format(
            *np.divide(results[1], results[0])
        )
    )


def decades():
    times = 10.0 ** np.arange(-4, 5)
    run = cs.evolve(
        cs.Problem(shapes.disc(), order=0.5, decay=1, initial=1), 1e4, save_at=times, tol=1e-5
    )
    worst = max(abs(run.at(t)(0, 0) / cs.mittag_leffler(-np.sqrt(t), 0.5) - 1) for t in times)
    print(
        f"eight decades: {run.steps} steps, {run.factorizations} factorizations, "
        f"relative error {worst:.1e}"
    )


def large_step():
    inner, outer = paper_cases.example_42_domains()
    regions = [
        cs.Problem(domain, order=order, initial=lambda x, y: np.cos(2 * np.pi * x))
        for domain, order in ((inner, 0.5), (outer, 0.9))
    ]
    factors, stamps, build = [], [], energy.QR

    def remember(*args, **kwargs):
        factors[:] = [build(*args, **kwargs)]
        return factors[0]

    energy.QR = remember
    method = cs.Method(310, 3, corner_levels=0, threads=1)
    run = cs.evolve(
        cs.Composite(regions),
        1,
        600,
        method,
        [1],
        callback=lambda _: stamps.append(time.perf_counter()),
    )
    step = (stamps[-1] - stamps[-257]) / 256
    stream = np.ones(factors[0].nbytes // 8)
    once = _measure.best_times([lambda: stream @ stream], 10)[0]
    print(
        f"{run.final.unknowns} unknowns: {1e3 * step:.0f} ms a step; "
        f"streaming the {stream.nbytes / 1e6:.0f} MB "
        f"of factors once takes {1e3 * once:.0f} ms, so {step / once:.1f} times that"
    )


if __name__ == "__main__":
    decades()
    growth()
    large_step()
