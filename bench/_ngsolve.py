"""The paper's domains for NGSolve, with exact geometry."""

import ngsolve
import numpy as np
from netgen import geom2d, occ
from scipy.interpolate import CubicSpline

ngsolve.ngsglobals.msg_level = 0
ngsolve.SetNumThreads(1)


def disc_geometry():
    geometry = geom2d.SplineGeometry()  # meshes faster than OCC
    geometry.AddCircle((0, 0), 1)
    return geometry


def ellipse(a=1, b=0.4):
    geometry = geom2d.SplineGeometry()
    signs = (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)
    numbers = [geometry.AppendPoint(a * i, b * j) for i, j in signs]
    for k in range(0, 8, 2):
        geometry.Append(["spline3", numbers[k], numbers[k + 1], numbers[(k + 2) % 8]], bc="held")
    return geometry


def case_iii_geometry():
    x = 1, 0.5, 0, -0.5, -1, -0.4, 0, 1
    y = 0.9, 1.051, 1.708, 0.791, 0.511, -0.107, 0.296, 0.9
    knots, slope = np.linspace(0, 2 * np.pi, 8), (1, np.array([0, 1.7]))
    points = np.stack((x, y), axis=1)
    tangents = CubicSpline(knots, points, bc_type=(slope, slope))(knots, 1) * knots[1] / 3
    edges = []
    for k in range(7):
        control = points[k], points[k] + tangents[k], points[k + 1] - tangents[k + 1], points[k + 1]
        edges.append(occ.BezierCurve([occ.Pnt(*point, 0) for point in control]))
    return occ.OCCGeometry(occ.Face(occ.Wire(edges)), dim=2)


GEOMETRIES = {"disc": disc_geometry, "ellipse": ellipse, "case_iii": case_iii_geometry}


def curved_mesh(name, size, order):
    """A low curvature safety lets high orders use few, large elements."""
    mesh = ngsolve.Mesh(GEOMETRIES[name]().GenerateMesh(maxh=size[0], curvaturesafety=size[1]))
    mesh.Curve(order)
    return mesh


def l2_norm(function, mesh, order):
    return abs(ngsolve.Integrate(function**2, mesh, order=2 * order + 6)) ** 0.5
