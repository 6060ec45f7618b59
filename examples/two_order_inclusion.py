"""An inclusion with a long memory (order 0.2) keeps a pattern that its matrix (0.8) forgets."""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import cutspline as cs


def waves(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.sin(2 * np.pi * x) * np.sin(2 * np.pi * y)


star = cs.SplineShape(
    [(1, 0.9), (0.5, 1.051), (0, 1.708), (-0.5, 0.791), (-1, 0.511), (-0.4, -0.107), (0, 0.296)],
    end_slopes=((0, 1.7), (0, 1.7)),
)
box = cs.Rectangle((-1.5, -1), (1.5, 2))
inclusion = cs.Problem(star, order=0.2, initial=waves)
matrix = cs.Problem(box - star, order=0.8, initial=waves, boundary=cs.Dirichlet(0))
problem = cs.Composite([inclusion, matrix])

run = cs.evolve(problem, t_end=4, save_at=[0.01, 4])
peak = run.final(0.25, 0.75)
print(f"u(0.25, 0.75) at t = 4: {peak:.6f}")

figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for ax, t in zip(axes, (0.01, 4), strict=True):
    run.at(t).plot(ax).set_title(f"t = {t}")
figure.savefig("two_order_inclusion.png", dpi=80)
