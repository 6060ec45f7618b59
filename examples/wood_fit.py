"""The order and diffusivity of wood's cell walls, recovered from a noisy uptake curve."""

import matplotlib.pyplot as plt
import numpy as np

import cutspline as cs

PIXEL = 1e-6  # m
TRUTH = {"D": 3e-12, "order": 0.65}  # D is in m² / s^order
NOISE = 0.004


def micrograph(seed=2):
    """Files of rounded lumens, white on black, that flatten towards the late wood at the top."""
    rng = np.random.default_rng(seed)
    x, y = np.meshgrid(np.arange(130.0), np.arange(100.0)[::-1])
    x, y = x + 1.5 * np.sin(y / 19), y + 1.5 * np.sin(x / 27)
    image = np.zeros(x.shape, dtype=bool)
    for left in 5 + 30 * np.arange(4):
        heights = np.array([36, 31, 23]) * rng.uniform(0.85, 1.15, 3)
        heights *= 90 / heights.sum()
        for top, height, wall in zip(5 + heights.cumsum(), heights, (7, 8, 10), strict=True):
            across = (x - left - 15) / (15 - wall / 2)
            up = (y - top + height / 2) / (height / 2 - wall / 2)
            image |= across**4 + up**4 < 1
    return image


walls = cs.read_image(micrograph(), "black", pixel_size=PIXEL)


def soak(D, order):
    """Water enters the walls from below, and the lumens stay empty."""
    return cs.Problem(walls, D, order=order, boundary=cs.Dirichlet(1, lambda x, y: y < 1e-9))


# In place of a balance: the true curve, with noise.
times = np.geomspace(600, 4 * 86400, 24)
true = cs.evolve(soak(**TRUTH), times[-1], save_at=times)
noise = NOISE * np.random.default_rng(0).standard_normal(len(times))
uptake = np.array([true.at(t).mean() for t in times]) + noise

fit = cs.fit(soak, {"D": 1e-10, "order": 1}, times, uptake)
fickian = cs.fit(lambda D: soak(D, 1), {"D": 1e-10}, times, uptake)
print(fit, f"scatters by {fit.scatter:.2g}; the truth is {TRUTH}")
print(fickian, f"at order 1 scatters by {fickian.scatter:.2g}")

figure = plt.figure(figsize=(10.5, 4.2), layout="constrained")
left, right = figure.subfigures(1, 2)
fit.run.at(times[16]).plot(left.subplots(), vmin=0, vmax=1).set(
    title=f"water in the walls after {times[16] / 3600:.0f} hours", xlabel="x (m)", ylabel="y (m)"
)
upper, lower = right.subplots(2, sharex=True, height_ratios=(3, 1))
upper.plot(times, uptake - fickian.residuals, "--", color="C3", lw=1, label="best with order 1")
fit.plot((upper, lower), labels=["measured"])
upper.set(title="truth: D = {D:g}, order = {order:g}".format(**TRUTH), ylabel="uptake")
lower.set_xlabel("t (s)")
figure.savefig("wood_fit.png", dpi=90)
