"""The nonlinear and driven problems as an expert would script them in NGSolve.

Meshes are graded where the action is, but use no symmetry.
"""

import dataclasses
import itertools
import math

import _ngsolve
import ngsolve as ng
import numpy as np
import scipy.sparse.linalg
from netgen import geom2d, meshing

# What the first steps of BDF add of the initial rate, to keep their order after a rough start
# (Jin, Li and Zhou, SIAM J. Sci. Comput. 39, 2017).
CORRECTIONS = {
    2: [1 / 2],
    3: [11 / 12, -5 / 12],
    4: [31 / 24, -7 / 6, 3 / 8],
    5: [1181 / 720, -177 / 80, 341 / 240, -251 / 720],
}


@dataclasses.dataclass(frozen=True)
class Setting:
    order: int
    size: float  # of the mesh where the action is
    levels: int = 0  # rings, layers along a boundary, or refinements at the end of a track
    bdf: int = 0
    grading: float = 1  # of the steps
    steps: int = 0
    shift: float = 0  # the share of a stiff reaction's slope that is implicit
    growth: float = 0.9  # of the mesh away from the action

    def __str__(self):
        pairs = ((field, getattr(self, field.name)) for field in dataclasses.fields(self))
        return ", ".join(
            f"{field.name} {value}" for field, value in pairs if value != field.default
        )


def make_mesh(geometry, size, growth=0.9):
    options = meshing.MeshingParameters(maxh=size, curvaturesafety=1, grading=growth)
    return ng.Mesh(geometry.GenerateMesh(options))


def rectangle(length, width, left="left"):
    geometry = geom2d.SplineGeometry()
    corners = (0, 0), (length, 0), (length, width), (0, width)
    numbers = [geometry.AppendPoint(*corner) for corner in corners]
    for k in range(3):
        geometry.Append(["line", numbers[k], numbers[k + 1]], bc="wall")
    geometry.Append(["line", numbers[3], numbers[0]], bc=left, hpref=1)
    return geometry


def layered(length, width, setting):
    mesh = make_mesh(rectangle(length, width), setting.size)
    if setting.levels:
        mesh.RefineHP(setting.levels, 0.25)
    return mesh


def bdf_weights(bdf, order=1, count=0):
    """The series of the generating polynomial of BDF, raised to `order` by Miller's recurrence."""
    base = sum(np.polynomial.Polynomial([1, -1]) ** j / j for j in range(1, bdf + 1)).coef
    if order == 1:
        return base
    weights = [base[0] ** order]
    for n in range(1, count + 1):
        terms = (
            ((order + 1) * j - n) * base[j] * weights[n - j] for j in range(1, min(n, bdf) + 1)
        )
        weights.append(sum(terms) / (n * base[0]))
    return np.array(weights)


def extrapolation(count):
    """Weights of the last values, the oldest first."""
    return np.array([(-1.0) ** (j + 1) * math.comb(count, j) for j in range(count, 0, -1)])


class SuperLU:
    """Its solves take a third of the time of NGSolve's UMFPACK."""

    def __init__(self, matrix, free):
        self.free = np.flatnonzero(list(free))
        rows = scipy.sparse.csr_array(tuple(map(np.array, matrix.CSR())))[self.free]
        self.factors = scipy.sparse.linalg.splu(rows.tocsc()[:, self.free], "MMD_AT_PLUS_A", 0.01)

    def Mult(self, right, result):
        result[:] = 0
        result.FV().NumPy()[self.free] = self.factors.solve(right.FV().NumPy()[self.free])


class Run:
    """D^order u + stiffness u = reaction(u) + source(t), with u = 0 on the left if it has one."""

    def __init__(self, mesh, setting, diffusivity, initial=None, velocity=None, decay=0):
        self.space = ng.H1(mesh, order=setting.order, dirichlet="left")
        self.bdf, self.field = setting.bdf, ng.GridFunction(self.space)
        u, v = self.space.TnT()
        form = diffusivity * ng.grad(u) * ng.grad(v)
        if decay:
            form += decay * u * v
        self.symmetric = not velocity
        if velocity:
            form += ng.CF(velocity) * ng.grad(u) * v
        self.stiffness = ng.BilinearForm(form * ng.dx).Assemble().mat
        self.mass = ng.BilinearForm(u * v * ng.dx).Assemble().mat
        if initial is not None:
            load = ng.LinearForm(initial * v * ng.dx(bonus_intorder=4)).Assemble().vec
            self.field.vec.data = self.mass.Inverse(self.space.FreeDofs(), "sparsecholesky") * load

    def reaction(self, law):
        u, v = self.space.TnT()
        return ng.BilinearForm(law(u).Compile() * v * ng.dx, nonassemble=True)

    def advance(self, start, end, steps, order=1, reaction=None, source=None):
        """Corrected BDF with an extrapolated reaction: one factorization, one solve a step."""
        step, bdf, state = (end - start) / steps, self.bdf, self.field.vec
        weights = bdf_weights(bdf, order, steps) / step**order
        matrix = self.mass.CreateMatrix()
        matrix.AsVector().data = (
            float(weights[0]) * self.mass.AsVector() + self.stiffness.AsVector()
        )
        free = self.space.FreeDofs()
        inverse = (
            matrix.Inverse(free, "sparsecholesky") if self.symmetric else SuperLU(matrix, free)
        )
        work, right = state.CreateVector(), state.CreateVector()
        u, a, b = (vector.FV().NumPy() for vector in (state, work, right))
        initial, past, ahead = u.copy(), weights[:0:-1].copy(), extrapolation(bdf)
        right.data = -self.stiffness * state
        resting, forcing = b.copy(), source(start).copy() if source else 0
        changes, rates = np.zeros((steps + 1, len(u))), np.zeros((bdf, len(u)))
        if reaction:
            reaction.Apply(state, right)
            rates[:] = forcing = b.copy()
        kicks = [share * (resting + forcing) for share in CORRECTIONS[bdf]]
        turns = [np.roll(ahead, k) for k in range(bdf)]
        for n in range(steps):
            depth = min(n + 1, len(past))
            a[:] = past[-depth:] @ changes[n + 1 - depth : n + 1]
            self.mass.Mult(work, right)
            b[:] = resting - b
            if n < len(kicks):
                b += kicks[n]
            if reaction:
                b += turns[n % bdf] @ rates
            if source:
                b += source(start + (n + 1) * step)
            inverse.Mult(right, work)
            changes[n + 1], u[:] = a, initial + a
            if reaction:
                reaction.Apply(state, right)
                rates[n % bdf] = b
        return self.field


def drop(setting):
    eps, geometry = 0.03, _ngsolve.disc_geometry()
    # Edges along the band that the front sweeps give it elements that are thin across it.
    radii = {3: [0.6, 0.44, 0.29], 4: [0.63, 0.5, 0.38, 0.25], 5: [0.66, 0.53, 0.44, 0.35, 0.22]}
    for k, radius in enumerate(radii[setting.levels], 1):
        geometry.AddCircle((0, 0), radius, leftdomain=k + 1, rightdomain=k, maxh=setting.size)
    mesh = make_mesh(geometry, 1)
    mesh.Curve(setting.order)
    front = (0.5 - ng.sqrt(ng.x**2 + ng.y**2)) / (np.sqrt(2) * eps)
    decay = 2 * setting.shift / eps**2
    run = Run(mesh, setting, 1, 1 - 2 / (1 + ng.exp(2 * front)), decay=decay)
    reaction = run.reaction(lambda u: u * (decay + (1 - u * u) / eps**2))
    return mesh, run.advance(0, 0.05, setting.steps, reaction=reaction)


def colony(setting):
    mesh = make_mesh(_ngsolve.disc_geometry(), setting.size)
    mesh.Curve(setting.order)
    run = Run(mesh, setting, 0.05, ng.exp(-10 * ((ng.x - 0.3) ** 2 + ng.y**2)))
    return mesh, run.advance(0, 2, setting.steps, 0.8, run.reaction(lambda u: 4 * u * (1 - u)))


def wetting(setting):
    """For u - 1, by BDF in a root of t, with the diffusivity of an extrapolated state."""
    mesh = layered(1, 0.25, setting)
    space = ng.H1(mesh, order=setting.order, dirichlet="left")
    u, v = space.TnT()
    field, free = ng.GridFunction(space), space.FreeDofs()
    mass = ng.BilinearForm(u * v * ng.dx, symmetric=True).Assemble().mat
    form = ng.BilinearForm(ng.exp(2 * field + 2) * ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True)
    matrix, right = mass.CreateMatrix(), ng.LinearForm(-v * ng.dx).Assemble().vec
    matrix.AsVector().data = mass.AsVector()
    inverse = matrix.Inverse(free, "sparsecholesky")
    inverse.Mult(right, field.vec)
    values = field.vec.FV().NumPy()
    states = np.tile(values, (setting.steps + 1, 1))
    rules = {k: (bdf_weights(k), extrapolation(k)) for k in range(1, setting.bdf + 1)}
    for n in range(1, setting.steps + 1):
        # The order rises slowly, as the first states are too rough to extrapolate.
        weights, ahead = rules[min(setting.bdf, (n + 2) // 3)]
        past = states[n - len(ahead) : n]
        step = 0.01 * setting.grading / n * (n / setting.steps) ** setting.grading
        values[:] = ahead @ past
        form.Assemble()
        matrix.AsVector().data = float(weights[0]) * mass.AsVector() + step * form.mat.AsVector()
        inverse.Update()
        values[:] = -weights[:0:-1] @ past
        right.data = mass * field.vec
        inverse.Mult(right, field.vec)
        states[n] = values
    return mesh, 1 + field


def torch(setting):
    """Only the end is judged, so the mesh and the steps may be finer towards it."""
    geometry, fine = rectangle(0.1, 0.05, "wall"), setting.size / 1.5**setting.levels
    track = [geometry.AppendPoint(x, 0.025) for x in (0.02, 0.07 - fine, 0.07 + fine)]
    for ends, size in zip(itertools.pairwise(track), (setting.size, fine), strict=True):
        geometry.Append(["line", *ends], leftdomain=1, rightdomain=1, maxh=size, bc="track")
    mesh = make_mesh(geometry, 0.05, setting.growth)
    run, time = Run(mesh, setting, 1e-5), ng.Parameter(0)
    corners = mesh.ngmesh.Coordinates()[mesh.ngmesh.Elements2D().NumPy()["nodes"][:, :3] - 1]
    low, high = corners.min(axis=1), corners.max(axis=1)
    near = ng.BitArray(mesh.ne)
    dx, dy = ng.x - 0.02 - 0.005 * time, ng.y - 0.025
    bell = (1000 * ng.exp((dx * dx + dy * dy) * (-0.5 / 0.001**2))).Compile()
    # The rule must resolve the source on elements several times as wide.
    extra = max(0, round(2000 * setting.size) + 6 - 2 * setting.order)
    measure = ng.dx(definedonelements=near, bonus_intorder=extra)
    load = ng.LinearForm(bell * run.space.TestFunction() * measure)

    def source(t):
        centre = np.array([0.02 + 0.005 * t, 0.025])
        gaps = np.maximum(0, np.maximum(low - centre, centre - high))
        near.Clear()
        for k in np.flatnonzero(np.hypot(*gaps.T) < 0.0048).tolist():
            near.Set(k)
        time.Set(t)
        return load.Assemble().vec.FV().NumPy()

    if setting.grading == 1:
        return mesh, run.advance(0, 10, setting.steps, source=source)
    late = round(setting.steps * setting.grading / (4 + setting.grading))
    run.advance(0, 8, setting.steps - late, source=source)
    return mesh, run.advance(8, 10, late, source=source)


def breakthrough(setting):
    mesh = layered(0.1, 0.02, setting)
    return mesh, 1 + Run(mesh, setting, 5e-6, -1, (0.01, 0)).advance(0, 5, setting.steps)


def heating(setting):
    """With streamline diffusion. The layer at the outlet is too weak to need a mesh."""
    mesh = layered(0.1, 0.02, setting)
    space = ng.H1(mesh, order=setting.order, dirichlet="left")
    u, v = space.TnT()
    test = v + setting.size / (2 * setting.order) * ng.grad(v)[0]
    form = (1.4e-7 * ng.grad(u) * ng.grad(v) + 0.01 * ng.grad(u)[0] * test) * ng.dx
    inverse = ng.BilinearForm(form).Assemble().mat.Inverse(space.FreeDofs(), "umfpack")
    field = ng.GridFunction(space)
    field.vec.data = inverse * ng.LinearForm(0.1 * test * ng.dx).Assemble().vec
    return mesh, 10 + field


def grid(**axes):
    return [dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]


# For each case: its script, a setting that is more than enough, and the meshes and schemes to try.
PEERS = {
    "disc, shrinking drop": (
        drop,
        Setting(8, 0.2, 4, 4, steps=200, shift=0.7),
        grid(size=(0.28, 0.4, 0.2, 0.14, 0.1), levels=(4, 3, 5)),
        grid(bdf=(4, 3, 5), shift=(0.7, 0.5, 1)),
    ),
    "disc, colony of order 0.8": (
        colony,
        Setting(7, 0.5, bdf=4, steps=150),
        grid(size=(1, 0.7, 0.5, 0.4, 0.3, 0.2)),
        grid(bdf=(4, 3, 5, 2)),
    ),
    "slab, wetting front": (
        wetting,
        Setting(7, 0.25, 2, 3, 3, 100),
        grid(size=(0.25, 0.5, 0.17, 0.125), levels=(1, 2, 0, 3)),
        grid(bdf=(3, 4, 2), grading=(3, 2, 4)),
    ),
    "plate, moving torch": (
        torch,
        Setting(7, 0.0055, 3, 4, 4, 150, growth=0.4),
        grid(size=(0.008, 0.012, 0.018, 0.0055), levels=(3, 4, 2), growth=(0.4, 0.6, 0.9)),
        grid(bdf=(4, 3, 5), grading=(4, 2, 6, 1)),
    ),
    "duct, breakthrough": (
        breakthrough,
        Setting(8, 0.02, 2, 4, steps=200),
        grid(size=(0.02, 0.025, 0.05, 0.014, 0.01), levels=(0, 1, 2)),
        grid(bdf=(5, 4, 3)),
    ),
    "duct, steady heating": (heating, Setting(2, 0.02), grid(size=(0.1, 0.05, 0.02)), []),
}
