"""The effective diffusivity of softwood's cell walls, from a synthetic micrograph."""

import matplotlib.pyplot as plt
import numpy as np

import cutspline as cs


def micrograph(seed=1):
    """Rows of rounded lumens, white on black, that shrink towards the late wood at the top."""
    rng = np.random.default_rng(seed)
    x, y = np.meshgrid(np.arange(300.0), np.arange(200.0)[::-1])
    x, y = x + 2 * np.sin(y / 23), y + 2 * np.sin(x / 31)
    image = np.zeros(x.shape, dtype=bool)
    for left in np.arange(-18, 300, 33):
        bottom = rng.uniform(-35, -5)
        while bottom < 200:
            height, wall = (38 - 0.08 * bottom) * rng.uniform(0.85, 1.15), 6 + 0.025 * bottom
            across = (x - left - 16.5) / (16.5 - wall / 2)
            up = (y - bottom - height / 2) / (height / 2 - wall / 2)
            image |= across**4 + up**4 < 1
            bottom += height
    return image


image = micrograph()
walls = cs.read_image(image, "black")
result = cs.effective_diffusivity(walls, boundary="fixed")
print(f"wall fraction {result.fraction:.3f}, diffusivity {np.diag(result.tensor)}")
print(f"tortuosity {result.tortuosity}, estimated error {result.error_estimate:.1e}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.3), layout="constrained")
left.imshow(image, cmap="gray", extent=(0, 300, 0, 200))
walls.plot(left, facecolor="none", edgecolor="deeppink", linewidth=0.8)
left.set_title("micrograph, and the traced boundary")
result.fields[0].plot(right)
right.set_title(f"driven along x: effective diffusivity {result.tensor[0, 0]:.3f}")
figure.savefig("wood.png", dpi=90)
