"""Assembled matrices that turn a step's data into the load on each unknown."""

import scipy

from .._arrays import Sparse
from .._native import core
from .energy import Energy, EnergyOperator
from .rows import spline_samples


def load_map(form: Energy, *, boundary: bool) -> "core.LoadMap":
    """For fixed coefficients. Rounding makes these matrices fit only for increments."""
    operator, unknowns = form.operator(), form.unknowns
    assert isinstance(operator, EnergyOperator)
    mass: Sparse = scipy.sparse.csr_array((unknowns, unknowns))
    for blocks, scale in zip(form.masses, form.scales, strict=True):
        rows = blocks.to_sparse()
        rows.eliminate_zeros()
        mass = mass + scale * (rows.T @ rows)
    data: Sparse = scipy.sparse.csr_array((unknowns, form.boundary_points))
    if boundary:
        for blocks in operator.blocks:
            rows = blocks.to_sparse()
            data = data - (rows[:, unknowns:].T @ rows).T.tocsr()[:unknowns]
        data = data if operator.loading is None else data + operator.loading
    result = core.LoadMap(mass.tocsr(), data.tocsr(), form.plan.threads)
    for site, scale in zip(form.sites, form.scales, strict=True):
        samples = spline_samples(site.samples)
        extraction = samples.space.placed(site.dofs.start, unknowns)
        result.add_points(samples.kernel, scale * site.rule.weights, extraction)
    return result
