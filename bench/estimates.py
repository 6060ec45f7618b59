"""The error estimate against the true error, on seeded random problems with known solutions.

Half are steady. The others are runs whose initial values disagree with their boundary.
"""

import argparse
import concurrent.futures
import os

import _measure  # noqa: F401
import _paths  # noqa: F401
import numpy as np
import random_problems
import random_runs


def study(pool, kind, trial, count, is_default):
    ratios, defaults = [], []
    for seed, (error, estimate, label) in enumerate(pool.map(trial, range(count))):
        print(f"{seed:4} error {error:.1e}, ratio {estimate / error:.2f}: {label}", flush=True)
        ratios.append(estimate / error)
        defaults += [error] * is_default(seed)
    low, middle, high, most = np.percentile(ratios, (0, 50, 95, 100))
    return (
        f"{count} {kind}: estimate / error least {low:.2f}, median {middle:.2f}, "
        f"95% below {high:.1f}, most {most:.1f}; "
        f"error with no settings median {np.median(defaults):.1e}, most {max(defaults):.1e}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=400)
    count = parser.parse_args().count // 2
    os.environ["CUTSPLINE_THREADS"] = "1"
    with concurrent.futures.ProcessPoolExecutor() as pool:
        steady = study(pool, "steady", random_problems.trial, count, lambda k: k % 2 == 0)
        runs = study(pool, "runs", random_runs.trial, count, lambda k: k // 5 % 2 == 0)
    print(steady, runs, sep="\n")


if __name__ == "__main__":
    main()
