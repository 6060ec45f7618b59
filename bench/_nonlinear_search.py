"""The search for NGSolve's quickest setting that is accurate enough."""

import functools
import time
from dataclasses import replace

import _measure
import numpy as np


class Search:
    """Steps on a generous mesh, then the mesh, then the steps again on the best few meshes."""

    def __init__(self, script, error, accuracy):
        self.script, self.error, self.accuracy, self.trials = script, error, accuracy, {}

    def attempt(self, setting):
        if setting not in self.trials:
            job = functools.partial(self.script, setting)
            with np.errstate(all="ignore"):  # too few steps may be unstable
                seconds, solution = _measure.timed(job, time.process_time)
                self.trials[setting] = seconds, self.error(solution), setting, job
        return self.trials[setting][:2]

    def good(self):
        passed = (trial for trial in self.trials.values() if trial[1] <= self.accuracy)
        return sorted(passed, key=lambda trial: trial[0])

    def fewest_steps(self, best, schemes, factor):
        for scheme in schemes:
            while True:
                shorter = replace(best, steps=int(factor * best.steps), **scheme)
                if shorter.steps < 8 or not self.attempt(shorter)[1] <= self.accuracy:
                    break
                best = shorter
        return best

    def lowest_order(self, setting):
        for order in range(1, 15):
            seconds, error = self.attempt(replace(setting, order=order))
            if error <= self.accuracy or seconds > 1.3 * self.good()[0][0]:
                return

    def run(self, ample, meshes, schemes):
        if not self.attempt(ample)[1] <= self.accuracy:
            raise RuntimeError(f"the search must start from an accurate setting, not {ample}")
        lean = self.fewest_steps(ample, schemes, 0.8)
        for mesh in meshes:
            # A few more steps leave most of the error to the mesh.
            self.lowest_order(replace(lean, steps=round(1.2 * lean.steps), **mesh))
        for _, _, setting, _ in self.good()[:4]:
            self.fewest_steps(setting, schemes, 0.93)
        return _measure.fastest(self.good(), self.accuracy, 3, 6, time.process_time)[2]
