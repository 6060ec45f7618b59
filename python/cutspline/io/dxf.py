"""The outline in a DXF drawing's model space."""

import io
import math
import pathlib
from collections.abc import Iterable, Iterator
from typing import Any

import ezdxf.filemanagement
import ezdxf.lldxf.const
import ezdxf.recover
import numpy as np
import scipy

from ..geometry import Domain, domain_from_loops
from . import drawing
from .drawing import MOST_DEPTH, MOST_ELEMENTS

_RATIONAL_DEGREE, _RATIONAL_PIECES = 10, 8  # polynomials that stand for one span of a NURBS


def read_dxf(path: pathlib.Path, text: str, layer: str | None) -> Domain:
    """Text, dimensions, hatches and layers that are switched off are no part of it."""
    try:
        if text.startswith("AutoCAD Binary DXF"):
            document = ezdxf.filemanagement.readfile(path)
        else:
            document = ezdxf.recover.read(
                io.BytesIO("\n".join(map(str.strip, text.splitlines())).encode() + b"\n")
            )[0]
        sizes: dict[str, int] = {}
        if _expanded_size(document.modelspace(), sizes, 0) > MOST_ELEMENTS:
            raise ValueError(f"it expands to more than {MOST_ELEMENTS:,} entities")
        hidden = {
            entry.dxf.name.lower()
            for entry in document.layers
            if entry.is_off() or entry.is_frozen()
        }
        found = [
            (name, curve)
            for name, e in _simple(document.modelspace(), "0")
            if (curve := _curve(e)) is not None
        ]
    except (
        ezdxf.lldxf.const.DXFError,
        ArithmeticError,
        AttributeError,
        LookupError,
        StopIteration,
        TypeError,
    ) as error:
        raise ValueError(f"this is no readable DXF ({error!r})") from error
    layers = sorted({name for name, _ in found})
    if layer is not None and layer.lower() not in map(str.lower, layers):
        raise ValueError(f"the layer {layer!r} holds no curve; these do: {layers}")
    paths = [
        c
        for name, c in found
        if (name.lower() not in hidden if layer is None else name.lower() == layer.lower())
    ]
    try:
        return domain_from_loops(drawing.chain_loops(paths))
    except ValueError as error:
        if layer is None and len(layers) > 1:
            raise ValueError(f"{error}. Or choose a layer of {layers}") from error
        raise


def _expanded_size(entities: Iterable[Any], sizes: dict[str, int], depth: int) -> int:
    if depth > MOST_DEPTH:
        raise ValueError(f"blocks are nested more than {MOST_DEPTH} deep")
    total = 0
    for entity in entities:
        total += 1
        if entity.dxftype() == "INSERT":
            if entity.dxf.name not in sizes:
                sizes[entity.dxf.name] = _expanded_size(entity.block() or (), sizes, depth + 1)
            total += entity.mcount * (1 + sizes[entity.dxf.name])
    return total


def _simple(entities: Iterable[Any], inherited: str) -> Iterator[tuple[str, Any]]:
    """With their layers. Within a block, layer 0 means that of the reference."""
    for entity in entities:
        if not entity.dxf.is_supported("layer"):
            continue
        kind, layer = entity.dxftype(), inherited if entity.dxf.layer == "0" else entity.dxf.layer
        whole: Any = entity
        if kind == "INSERT" and whole.mcount > 1:
            yield from _simple(whole.multi_insert(), layer)
        elif kind in ("INSERT", "LWPOLYLINE", "POLYLINE"):
            yield from _simple(whole.virtual_entities(), layer)
        else:
            yield layer, entity


def _flat(vector: Any) -> complex:
    return complex(vector[0], vector[1])


def _curve(entity: Any) -> drawing.Path | None:
    kind, dxf = entity.dxftype(), entity.dxf
    if kind == "LINE":
        return drawing.bezier(_flat(dxf.start), _flat(dxf.end))
    if kind in ("ARC", "CIRCLE"):
        frame = entity.ocs()  # mirrored entities have their own axes
        start, stop = (
            (math.radians(dxf.start_angle), math.radians(dxf.end_angle))
            if kind == "ARC"
            else (0, 0)
        )
        center, axes = frame.to_wcs(dxf.center), (frame.ux * dxf.radius, frame.uy * dxf.radius)
    elif kind == "ELLIPSE":
        start, stop, center, axes = (
            dxf.start_param,
            dxf.end_param,
            dxf.center,
            (dxf.major_axis, entity.minor_axis),
        )
    else:
        return _spline(entity.construction_tool()) if kind == "SPLINE" else None
    sweep = (stop - start) % math.tau
    return drawing.ellipse_arc(
        _flat(center), _flat(axes[0]), _flat(axes[1]), start, sweep if sweep > 1e-9 else math.tau
    )


def _spline(spline: Any) -> drawing.Path:
    knots, degree = np.array(spline.knots()), spline.degree
    points = np.array([_flat(point) for point in spline.control_points])
    weights = np.array(spline.weights() or np.ones(len(points)))
    breaks = np.unique(knots[degree : len(knots) - degree])
    terms = degree + 1
    if np.ptp(weights) > 0:
        terms, count = _RATIONAL_DEGREE + 1, _RATIONAL_PIECES * (len(breaks) - 1)
        breaks = np.interp(np.arange(count + 1) / _RATIONAL_PIECES, np.arange(len(breaks)), breaks)
    s = (1 - np.cos(np.pi * np.arange(terms) / (terms - 1))) / 2
    t = breaks[:-1, None] + np.diff(breaks)[:, None] * s
    values = scipy.interpolate.BSpline(knots, weights * points, degree)(
        t
    ) / scipy.interpolate.BSpline(knots, weights, degree)(t)
    pieces = np.linalg.solve(np.vander(s, increasing=True), (values - values[:, :1]).T).T
    pieces[:, 0] = values[:, 0]
    return pieces
