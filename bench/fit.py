"""What a whole fit costs, in single runs of the fitted problem. It should be 15 at most.

python bench/fit.py
"""

import functools
import time

import _measure
import _paths  # noqa: F401
import numpy as np
from soaks import GUESS, TIMES, UPTAKE, soak, uptake

import cutspline as cs

MOST_RUNS = 15
NOISY = uptake(order=0.7) + 0.005 * np.random.default_rng(0).standard_normal(len(TIMES))
CASES = [
    ("exact, order 1", UPTAKE, GUESS),
    ("exact, order 1", UPTAKE, {"D": 2e-12, "order": 0.6}),
    ("exact, order 1", UPTAKE, {"D": 2e-8, "order": 0.6}),
    ("noisy, order 0.7", NOISY, GUESS),
]


def single_run(values):
    run = cs.evolve(soak(**values), TIMES[-1], save_at=TIMES)
    return [run.at(t).mean() for t in TIMES]


def main():
    print("| Data | Guess | D | Order | Trials | Fit (s) | One run (s) | Runs |")
    print("|---" * 8 + "|")
    ratios = []
    for name, data, guess in CASES:
        job = functools.partial(cs.fit, soak, guess, TIMES, data)
        fit = job()
        jobs = job, functools.partial(single_run, fit.values)
        whole, single = _measure.best_times(jobs, 3, time.process_time)
        ratios.append(whole / single)
        print(
            f"| {name} | {guess['D']:g}, {guess['order']:g} | {fit.values['D']:.6g} "
            f"| {fit.values['order']:.6g} | {fit.trials} | {whole:.2f} | {single:.3f} "
            f"| {ratios[-1]:.1f} |"
        )
    if ratios[0] > MOST_RUNS:
        raise SystemExit(f"the first fit costs more than {MOST_RUNS} runs")


if __name__ == "__main__":
    main()
