"""Turing spots on a flower with a hole: Schnakenberg's reaction, with derivatives of order 0.9."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import cutspline as cs

RATE, FEED_A, FEED_B = 150.0, 0.1, 0.9


def petals(t: Any) -> tuple[Any, Any]:
    radius = 1 + 0.2 * np.cos(5 * t)
    return radius * np.cos(t), radius * np.sin(t)


def reaction(a: Any, b: Any) -> tuple[Any, Any]:
    conversion = a * a * b
    return RATE * (FEED_A - a + conversion), RATE * (FEED_B - conversion)


def ripple(x: Any, y: Any) -> Any:
    return 1 + 0.1 * np.cos(7 * x) * np.cos(6 * y + 1)


# The walls are insulated. Both species start near the uniform state (1, 0.9), which is unstable.
flower = cs.ParametricShape(petals) - cs.Disk((0.2, 0.1), 0.25)
activator = cs.Problem(flower, diffusivity=1, order=0.9, initial=ripple)
substrate = cs.Problem(flower, diffusivity=20, order=0.9, initial=0.9)
system = cs.System([activator, substrate], reaction)

# A picture needs no more than 1%, and the default of 1e-6 would take minutes.
run = cs.evolve(system, t_end=0.5, save_at=[0.5], tol=1e-2)

# As the pattern settles, the activator's decay must use up both feeds: its mean tends to 1.
mean = run.final[0].integral() / flower.area
print(f"Mean of the activator: {mean:.4f}")

for ax, name in zip(run.final.plot(cmap="magma"), ("activator", "substrate"), strict=True):
    ax.set_title(name)
plt.savefig("fractional_pattern.png", dpi=65)
