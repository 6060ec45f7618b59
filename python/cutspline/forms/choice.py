"""The Dynamics that goes with a discretization."""

from .admissible import Admissible
from .discretization import Discretization
from .dynamics import Dynamics
from .element_dynamics import ElementDynamics
from .galerkin import Galerkin
from .spline_dynamics import SplineDynamics


def dynamics_of(form: Discretization, admissible: Admissible | None = None) -> Dynamics:
    if isinstance(form, Galerkin):
        return ElementDynamics(form, admissible)
    return SplineDynamics(form, admissible)
