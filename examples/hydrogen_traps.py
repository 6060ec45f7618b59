"""Hydrogen permeates a coated steel wall, and traps hold it back. All units are SI.

u counts the mobile atoms in a cubic metre. Traps that are in equilibrium with them hold
density · u / (half_full + u) more, and so act as a capacity that depends on u.
The numbers are typical of hot metals, and are not those of a particular alloy.
"""

import dataclasses

import matplotlib.pyplot as plt
import numpy as np

import cutspline as cs

HOUR, HEIGHT = 3600.0, 0.25e-3
JOINT, BACK = 0.5e-3, 2e-3
INLET = 2e21  # just under the exposed face
PARTITION = 5.0  # the steel dissolves this many times more than the coating
RECOMBINATION = 4e-28  # m⁴/s, of atoms into molecules that leave the back


@dataclasses.dataclass(frozen=True)
class Traps:
    density: float
    half_full: float  # the mobile concentration that fills half of them

    def held(self, u):
        return self.density * u / (self.half_full + u)

    def capacity(self, u):
        return 1 + self.density * self.half_full / (self.half_full + u) ** 2


def back(x):
    return x == BACK


def permeate(in_coating, in_steel):
    coating = cs.Problem(
        cs.Rectangle((0, 0), (JOINT, HEIGHT)),
        diffusivity=1e-9,
        capacity=in_coating,
        boundary=cs.Dirichlet(INLET, where=lambda x: x == 0),
    )
    steel = cs.Problem(
        cs.Rectangle((JOINT, 0), (BACK, HEIGHT)),
        diffusivity=4e-9,
        capacity=in_steel,
        boundary=cs.Flux(lambda u: -RECOMBINATION * u**2, where=back),
    )
    wall = cs.Composite([coating, steel], cs.Interface(partition=PARTITION))
    probes = {"outflow": lambda u: u.flux(back) / HEIGHT}
    return cs.evolve(wall, 6 * HOUR, save_at=HOUR * np.array([0.5, 1, 2]), tol=1e-3, probes=probes)


traps = Traps(density=6e22, half_full=1e21), Traps(density=2e22, half_full=4e21)
run, untrapped = permeate(traps[0].capacity, traps[1].capacity), permeate(1.0, 1.0)
print(f"outflow after 6 hours: {run.probes['outflow'][-1]:.3e} atoms/(m² s)")

figure, (mobile, trapped, outflow) = plt.subplots(1, 3, figsize=(11, 3.3), layout="constrained")
for k, x in enumerate([np.linspace(0, JOINT), np.linspace(JOINT, BACK)]):
    for colour, t in enumerate(run.times):
        u = run.at(t)[k](x, HEIGHT / 2)
        mobile.plot(1e3 * x, u, f"C{colour}")
        trapped.plot(
            1e3 * x, traps[k].held(u), f"C{colour}", label=None if k else f"{t / HOUR:g} h"
        )
for ax, name in (mobile, "mobile"), (trapped, "trapped"):
    ax.axvspan(0, 1e3 * JOINT, color="0.92")
    ax.set(xlabel="depth (mm); the coating is grey", ylabel=f"{name} atoms / m³", xlim=(0, 2))
for each, style, name in (untrapped, "k--", "without traps"), (run, "k", "with traps"):
    outflow.plot(each.probe_times / HOUR, each.probes["outflow"], style, label=name)
outflow.set(xlabel="time (h)", ylabel="atoms leaving the back / (m² s)")
trapped.legend()
outflow.legend()
figure.savefig("hydrogen_traps.png", dpi=90)
