"""The error estimate against the true error, on seeded random problems with known solutions."""

import argparse
import concurrent.futures
import os

import _measure  # noqa: F401
import _paths  # noqa: F401
import numpy as np
import random_problems


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=210)
    os.environ["CUTSPLINE_THREADS"] = "1"
    ratios, defaults = [], []
    with concurrent.futures.ProcessPoolExecutor() as pool:
        seeds = range(parser.parse_args().count)
        for seed, (error, estimate, label) in enumerate(pool.map(random_problems.trial, seeds)):
            print(f"{seed:4} error {error:.1e}, estimate {estimate:.1e}: {label}", flush=True)
            ratios.append(estimate / error)
            defaults += [error] * (seed % 2 == 0)
    low, middle, high = np.percentile(ratios, (0, 50, 100))
    print(
        f"estimate / error in {len(ratios)} problems: least {low:.2f}, median {middle:.2f}, "
        f"most {high:.2f}"
    )
    print(f"error with no settings: median {np.median(defaults):.1e}, most {max(defaults):.1e}")


if __name__ == "__main__":
    main()
