"""The curves of DXF entities, seen from above."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import scipy
from ezdxf.math import Matrix44, Vec3

from .. import drawing
from ..drawing import MOST_PIECES, Path

_NO_TURN = 1e-9  # radians: the round-off of angles that were computed
_SHORT_TURN, _LONG_TURN = 2e-4, 2e-2  # 2π written as 6.283, or as 6.3
_DEGREE = 10  # of the polynomials that stand for a rational spline
_FIT = 1e-12  # of a spline's size: how closely they follow it
_HIGHEST_DEGREE = 25  # of a spline, in AutoCAD
_FRAME_VERTEX = 16  # the flag of a control point of a spline-fit polyline
CURVES = "LINE", "ARC", "CIRCLE", "ELLIPSE", "LWPOLYLINE", "POLYLINE", "SPLINE", "HELIX"
AREAS = "HATCH", "MPOLYGON", "SOLID", "TRACE"


def _flat(vector: Any) -> complex:
    return complex(vector[0], vector[1])


def _seen(path: Path, matrix: Matrix44, origin: Vec3, first: Vec3, second: Vec3) -> Path:
    axes = (_flat(matrix.transform_direction(axis)) for axis in (first, second))
    return drawing.mapped(path, _flat(matrix.transform(origin)), *axes)


def _from_plane(path: Path, entity: Any, elevation: float, matrix: Matrix44) -> Path:
    """Plane entities have their own axes, which are mirrored in a mirrored one."""
    frame = entity.ocs()
    return _seen(path, matrix, frame.uz * elevation, frame.ux, frame.uy)


def _points(vectors: Any, matrix: Matrix44) -> Path:
    points = np.array([_flat(point) for point in matrix.transform_vertices(vectors)])
    return drawing.mapped(points.reshape(-1, 1), 0, 1, 1j)[:, 0] if len(points) else points


def sweep(start: float, stop: float) -> float:
    """Anticlockwise. Equal angles make no arc, and angles a turn apart a full one."""
    difference = stop - start
    if not math.isfinite(difference):
        raise ValueError("an arc has an angle that is NaN or infinite; mend or remove it")
    if abs(difference) < _NO_TURN:
        return 0.0
    rest = abs(math.remainder(difference, math.tau))
    full = rest < _NO_TURN or -_SHORT_TURN < difference - math.tau < _LONG_TURN
    return math.tau if full else difference % math.tau


def _arc(centre: complex, first: complex, second: complex, start: float, stop: float) -> list[Path]:
    turn = sweep(start, stop)
    return [drawing.ellipse_arc(centre, first, second, start, turn)] if turn and first else []


def _bulged(vertices: Sequence[Sequence[float]], closed: bool) -> list[Path]:
    """Vertices are x, y and the tangent of a quarter of the turn to the next."""
    parts = [
        drawing.circular_arc(_flat(a), _flat(b), 4 * math.atan(a[2]))
        for a, b in pairwise([*vertices, *vertices[: int(closed)]])
        if _flat(a) != _flat(b)
    ]
    return [drawing.joined(parts)] if parts else []


def curves(entity: Any, matrix: Matrix44) -> list[Path]:
    """Of an entity of a kind in CURVES, under the transform of the blocks around it."""
    kind, dxf = entity.dxftype(), entity.dxf
    if kind == "LINE":
        return [drawing.line(*_points([dxf.start, dxf.end], matrix))]
    if kind in ("SPLINE", "HELIX"):
        if entity.control_point_count():
            points = _points(entity.control_points, matrix)
            return [_nurbs(points, dxf.degree, entity.knots, entity.weights)]
        tangents = dxf.get("start_tangent"), dxf.get("end_tangent")
        return _interpolated(entity.fit_points, tangents, entity.closed, matrix)
    if kind == "ELLIPSE":
        return [
            _seen(path, matrix, dxf.center, dxf.major_axis, entity.minor_axis)
            for path in _arc(0, 1, 1j, dxf.start_param, dxf.end_param)
        ]
    if kind == "POLYLINE":
        return _polyline(entity, matrix)
    if kind == "LWPOLYLINE":
        paths, height = _bulged(entity.get_points("xyb"), entity.closed), dxf.elevation
    else:
        start, stop = (dxf.start_angle, dxf.end_angle) if kind == "ARC" else (0, 360)
        radius, height = abs(dxf.radius), dxf.center.z
        paths = _arc(
            _flat(dxf.center), radius, 1j * radius, math.radians(start), math.radians(stop)
        )
    return [_from_plane(path, entity, height, matrix) for path in paths]


def _polyline(entity: Any, matrix: Matrix44) -> list[Path]:
    """One that is fitted with a spline holds its control points too, which are not drawn."""
    shown = [v.dxf for v in entity.vertices if not v.dxf.flags & _FRAME_VERTEX]
    if entity.is_3d_polyline and shown:
        points = _points([vertex.location for vertex in shown], matrix)
        return _bulged([(z.real, z.imag, 0) for z in points], entity.is_closed)
    paths = _bulged([(*v.location.vec2, v.bulge) for v in shown], entity.is_closed)
    if not shown and len(entity.vertices) > 2:
        frame = np.array([_flat(vertex.dxf.location) for vertex in entity.vertices])
        degree = min(2 if entity.dxf.smooth_type == 5 else 3, len(frame) - 1)
        if entity.is_closed:
            frame = np.concatenate([frame, frame[:degree]])
        paths = [_nurbs(frame, degree, range(len(frame) + degree + 1) if entity.is_closed else ())]
    return [_from_plane(path, entity, entity.dxf.elevation.z, matrix) for path in paths]


def _interpolated(fit: Any, tangents: Sequence[Any], closed: bool, matrix: Matrix44) -> list[Path]:
    """The cubic that CAD programs draw through fit points: by chord length, with natural ends."""
    points = np.array([Vec3(point).xyz for point in fit]).reshape(-1, 3)
    if closed and len(points) > 2:
        points = np.vstack([points, points[:1]])
    points = points[np.diff(points, axis=0, prepend=np.inf).any(axis=1)]
    if len(points) < 2:
        return []
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    ends = [
        (1, np.array(Vec3(t).normalize().xyz)) if t is not None and any(t) else "natural"
        for t in tangents
    ]
    periodic = closed and len(points) > 3 and all(isinstance(end, str) for end in ends)
    spline = scipy.interpolate.CubicSpline(
        np.append(0, steps.cumsum()), points, bc_type="periodic" if periodic else ends
    )
    c = spline.c[::-1].transpose(1, 0, 2) * (steps[:, None] ** np.arange(4))[:, :, None]
    rows = np.array(list(matrix.rows()))
    path = c @ (rows[:3, 0] + 1j * rows[:3, 1])
    return [drawing.mapped(path, _flat(rows[3]), 1, 1j)]


def _nurbs(points: Path, degree: int, given_knots: Any, given_weights: Any = ()) -> Path:
    count, weights = len(points), np.array(given_weights, dtype=float)
    if not 0 < degree < min(count, _HIGHEST_DEGREE + 1):
        raise ValueError(f"a spline of degree {degree} has {count} control points; draw it again")
    knots = np.array(given_knots, dtype=float)
    if not len(knots):
        knots = np.clip(np.arange(count + degree + 1.0), degree, count)
    weights = weights if len(weights) else np.ones(count)
    fits = len(knots) == count + degree + 1 and len(weights) == count and weights.min() > 0
    if not (fits and (np.diff(knots) >= 0).all() and knots[degree] < knots[count]):
        raise ValueError("a spline's knots or weights do not fit its points; draw it again")
    above = scipy.interpolate.BSpline(knots, weights * (points - points[0]), degree)
    below = scipy.interpolate.BSpline(knots, weights, degree)
    exact = np.ptp(weights) == 0 and degree <= _DEGREE
    terms = (degree if exact else _DEGREE) + 1
    s = (1 - np.cos(np.pi * np.arange(2 * terms - 1) / (2 * terms - 2))) / 2
    breaks = np.unique(knots[degree : count + 1])
    allowed = _FIT * np.abs(points - points[0]).max() + 1e-15 * np.abs(points).max()
    for _ in range(30):  # halvings; weights would have to differ by a billion to need them all
        t = breaks[:-1, None] + np.diff(breaks)[:, None] * s
        values = above(t) / below(t)
        rises = values - values[:, :1]
        pieces = np.linalg.solve(np.vander(s[::2], increasing=True), rises[:, ::2].T).T
        rough = (
            np.abs(pieces @ np.vander(s, terms, increasing=True).T - rises).max(axis=1) > allowed
        )
        if exact or not rough.any() or len(breaks) > MOST_PIECES // 100:
            break
        breaks = np.union1d(breaks, t[rough, terms - 1])
    pieces[:, 0] = values[:, 0] + points[0]
    return np.asarray(pieces)


def boundaries(entity: Any, matrix: Matrix44) -> list[Path]:
    """The edges of an entity of a kind in AREAS, in no order."""
    if entity.dxftype() in ("SOLID", "TRACE"):
        corners = entity.vertices()
        return [_from_plane(drawing.polygon(map(_flat, corners)), entity, corners[0].z, matrix)]
    paths: list[Path] = []
    for boundary in entity.paths.rendering_paths(
        entity.dxf.get("hatch_style", 0) if entity.dxftype() == "HATCH" else 0
    ):
        if hasattr(boundary, "vertices"):
            paths += _bulged(boundary.vertices, True)
        else:
            paths += [path for edge in boundary.edges for path in _edge(edge)]
    return [_from_plane(path, entity, entity.dxf.elevation.z, matrix) for path in paths]


def _edge(edge: Any) -> list[Path]:
    """ezdxf gives the angles of arcs anticlockwise, whichever way they run."""
    kind = edge.type.name
    if kind == "LINE":
        return [drawing.line(_flat(edge.start), _flat(edge.end))]
    if kind == "SPLINE":
        if not edge.control_points:
            tangents = edge.start_tangent, edge.end_tangent
            return _interpolated(edge.fit_points, tangents, False, Matrix44())
        points = _points(edge.control_points, Matrix44())
        return [_nurbs(points, edge.degree, edge.knot_values, edge.weights)]
    start, stop = math.radians(edge.start_angle), math.radians(edge.end_angle)
    if kind == "ARC":
        return _arc(_flat(edge.center), edge.radius, 1j * edge.radius, start, stop)
    if sweep(start, stop) < math.tau:
        start, stop = edge.start_param, edge.end_param
    axis = _flat(edge.major_axis)
    return _arc(_flat(edge.center), axis, 1j * edge.ratio * axis, start, stop)
