"""Timing that both sides of a comparison share. Import it first: it pins BLAS to one thread."""

import os
import time

for name in "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS":
    os.environ.setdefault(name, "1")


def peak_bytes():
    """Of this process alone; getrusage would include its parent's."""
    with open("/proc/self/status") as status:
        return 1024 * next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))


def timed(job, clock=time.perf_counter):
    start = clock()
    result = job()
    return clock() - start, result


def best_times(jobs, rounds, clock=time.perf_counter):
    """The least time of each job. They take turns, so a slow spell of the machine hits all."""
    times = [[timed(job, clock)[0] for job in jobs] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def fastest(trials, accuracy, rounds, finalists=4, clock=time.perf_counter):
    """Of (time, error, setting, job) tuples, the quickest that is accurate enough."""
    good = sorted((t for t in trials if t[1] <= accuracy), key=lambda t: t[0])[:finalists]
    times = best_times([trial[3] for trial in good], rounds, clock)
    return good[times.index(min(times))]
