"""Writes what tests/test_released.py holds later releases to. Run it with the release installed.

python tests/data/write_release.py tests/data/release-N
"""

import inspect
import json
import pathlib
import pickle
import sys

import numpy as np

import cutspline as cs


def signatures():
    """Each public function, class and method, with its parameters' names, kinds and defaults."""
    found = {}
    for name in cs.__all__:
        item = getattr(cs, name)
        members = inspect.getmembers(item) if inspect.isclass(item) else []
        public = [(f"{name}.{n}", m) for n, m in members if n[0] != "_" or n == "__call__"]
        made_by_solvers = name in ("Solution", "Run")
        for label, member in [(name, item)] * (not made_by_solvers) + public:
            try:
                parameters = inspect.signature(member).parameters.values()
            except (TypeError, ValueError):
                parameters = []
            found[label] = [
                [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
                for p in parameters
            ]
    return found


def torsion(radius):
    return cs.Problem(cs.Disk((0, 0), radius), source=4, boundary=cs.Dirichlet(0))


def objects():
    square, core = cs.Rectangle((0, 0), (1, 1)), cs.Disk((0.5, 0.5), 0.25)
    small = cs.Method(4, 3, corner_levels=0)
    stripes = np.zeros((8, 8), dtype=bool)
    stripes[2:4] = True
    walls = [cs.Robin(2, 1), cs.Neumann(0), cs.Flux(0), cs.Periodic("x")]
    return {
        "shapes": [
            square - core,
            cs.Polygon([(0, 0), (1, 0), (0, 1)]),
            cs.SplineShape([(0, 0), (1, 0), (1, 1), (0, 1)]),
            cs.read_image(stripes, smooth=0),
        ],
        "conditions": walls,
        "method": cs.Method.published(8),
        "problem": torsion(1),
        "composite": cs.Composite(
            [cs.Problem(square - core, boundary=cs.Dirichlet(1)), cs.Problem(core, 0.1)],
            cs.Interface(partition=0.5),
        ),
        "system": cs.System([torsion(1), torsion(1)]),
        "functions": [cs.solve, cs.evolve, cs.effective_diffusivity, cs.sweep, cs.load],
        "readers": [cs.assemble, cs.read_image, cs.read_outline, cs.mittag_leffler],
        "solution": cs.solve(torsion(1), cs.Method(2, 2)),
        "run": cs.evolve(cs.Problem(square, decay=1, initial=1), 1, 64, small, [0.5]),
        "assembled": cs.assemble(torsion(1), cs.Method(2, 2)),
        "effective": cs.effective_diffusivity(
            cs.Rectangle((0, 0), (1, 0.5)), square, "fixed", method=cs.Method(2, 2)
        ),
        "failure": cs.Failure("ValueError: no", "a traceback"),
        "errors": [cs.AccuracyWarning("a"), cs.ConvergenceError("b"), cs.BlowUpError("c")],
    }


if __name__ == "__main__":
    folder = pathlib.Path(sys.argv[1])
    lines = (f"{json.dumps(name)}: {json.dumps(found)}" for name, found in signatures().items())
    (folder / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects(), protocol=4))
    cs.sweep(cs.solve, [torsion(1), torsion(2)], store=folder / "store")
