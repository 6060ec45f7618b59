"""The shape that a DXF drawing shows."""

import struct

import ezdxf.lldxf.const
import numpy as np

from ..._arrays import Bools
from ...geometry import Domain
from ...geometry.planar.overlay import Windings, overlay
from .. import drawing, linework
from ..chains import chain
from ..drawing import Request, listed
from .document import opened
from .view import View, key

_NEAR = 1e-3  # of the size: programs store the boundary of a hatch less exactly than the lines
# What ezdxf raises on damaged files.
_DAMAGE = ezdxf.lldxf.const.DXFError, ArithmeticError, AssertionError, AttributeError, LookupError


def read_dxf(content: bytes, text: str, request: Request) -> Domain:
    """What the lines enclose or, if there are none, what is hatched."""
    try:
        view = _view(content, text, request)
    except (*_DAMAGE, StopIteration, TypeError, struct.error) as error:
        raise ValueError(f"this is no readable DXF ({error!r})") from error
    layers = sorted(view.layers)
    for layer in request.layers or ():
        if key(layer) not in map(key, layers):
            raise ValueError(f"the layer {layer!r} holds no curve; these do: {layers}")
    if not view.curves and not view.areas:
        if view.unread:
            raise ValueError(f"it shows only {listed(view.unread)}; explode that into curves")
        if layers:
            raise ValueError(f"its curves are hidden or clipped away; choose a layer of {layers}")
    if view.unread and request.take is None:
        request.notes.append(
            f"what cannot be read was left out: {listed(view.unread)}. Explode it into curves, or "
            'pass take="stroke" to confirm that'
        )
    if request.take == "fill" or (view.areas and not view.curves and request.take != "stroke"):
        return _hatched(view)
    try:
        shape = linework.enclosed(view.curves, request)
    except ValueError as error:
        ways = [f"choose a layer of {layers}"] if request.layers is None and layers[1:] else []
        ways += ['pass take="fill" for what is hatched'] if view.areas else []
        raise ValueError(f"{error}. Or {', or '.join(ways)}" if ways else str(error)) from error
    if request.take is None and _hatches_elsewhere(view, shape):
        request.notes.append(
            "what the lines enclose was taken, and a hatch or solid beside it was left out. Pass "
            'take="stroke" to confirm that, or take="fill" for what is hatched'
        )
    return shape


def _view(content: bytes, text: str, request: Request) -> View:
    """Of model space or, if nothing is drawn there, of the first sheet on which something is."""
    document = opened(content, text, request)
    model = View(document, document.modelspace(), request)
    if model.curves or model.areas or model.unread:
        return model
    names = [name for name in document.layout_names_in_taborder() if name != model.name]
    sheets = [View(document, document.layout(name), request) for name in names]
    drawn = [sheet for sheet in sheets if sheet.curves or sheet.areas]
    # With the model hidden, a sheet's frame must not pass for the drawing.
    if not drawn or (model.layers and request.layers is None):
        model.layers.update(*(sheet.layers for sheet in sheets))
        return model
    if others := listed(repr(sheet.name) for sheet in drawn[1:]):
        request.notes.append(
            f"the layout {drawn[0].name!r} was taken, and {others} "
            "left out. Choose with layer=, or move the outline to model space"
        )
    return drawn[0]


def _hatched(view: View) -> Domain:
    def choose(windings: Windings, count: int) -> Bools:
        inside = np.zeros(count, dtype=bool)
        for sides, turns in windings:
            inside[sides[turns % 2 == 1]] = True
        return inside

    figures = []
    for area in filter(None, view.areas):
        chains = chain([curve.path for curve in area])
        if chains.ajar is not None:
            raise ValueError(
                f"the boundary of a hatch is open at {drawing.place(chains.ajar)}; close it"
            )
        figures.append([drawing.as_loop(loop) for loop in chains.loops])
    arcs = overlay(figures, choose)
    if arcs is None:
        raise ValueError('nothing in it is hatched; pass take="stroke" to read its outlines')
    return Domain(arcs)


def _hatches_elsewhere(view: View, shape: Domain) -> bool:
    """A hatch on the shape, or along its edge, only repeats what the lines say."""
    starts = [curve.path[:, 0] for area in view.areas for curve in area]
    if not starts:
        return False
    points = drawing.as_loop(np.concatenate(starts))
    outside = points[~shape.arcs.inside(*points.T)]
    reach = _NEAR * shape.arcs.size
    return bool(len(outside) and (shape.arcs.nearest(outside, reach)[0] < 0).any())
