"""What is aimed for, and how much work that may take, when the user does not say."""

from ..model.layout import Layout
from ..space.cut import snapping_tolerance

TARGET = 1e-6  # relative, in L2: beyond what measured coefficients warrant, and still cheap
TRACED_TARGET = 1e-3  # an image's own resolution leaves more than this
FAR_OFF = 100  # a result that misses its aim by this factor warns
CLEARLY_WRONG = 1e-2  # and so does one on a grid of the user's, which has no aim, beyond this

# Unknowns, beyond which refinement stops. Each is about a gigabyte, or ten seconds of work.
STEADY_BUDGET = 120_000
LINEAR_RUN_BUDGET = 80_000
STEPPED_RUN_BUDGET = 6000
TOL_BUDGET = 5  # times as many with a tol, as far as memory allows

# The finest cell, in units of the distance within which a boundary snaps to a grid line.
_FINEST = 500


def default_target(layout: Layout) -> float:
    return TRACED_TARGET if layout.traced else TARGET


def finest_width(layout: Layout) -> float:
    return _FINEST * max(snapping_tolerance(part.arcs) for part in layout.parts)
