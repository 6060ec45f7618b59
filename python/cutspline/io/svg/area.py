"""The shape that an SVG drawing shows, in the units of its viewBox, with y upwards."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ...geometry import Domain, domain_from_loops
from ...geometry.planar.loops import loops_of
from ...geometry.planar.overlay import filled
from .. import drawing, linework
from ..drawing import Request, listed
from ..linework import Curve
from . import scene, styles, values
from .context import Context
from .document import Document, names
from .elements import Builder, window
from .scene import WHITE, Figure, Group, figures
from .values import Box, Colour

_ROUNDING = 1e-4  # of the page: editors round coordinates, so a full page may overhang by this
_TRIMMED = 1e-3  # of the area: drawings that are meant to fill their page often lose this much
_MARGIN = 0.02  # of the page: a background may stop short of its edge by half a border
_THICK = 0.05  # of the area: strokes that cover more beyond their fills are more than an edge


class Page(NamedTuple):
    units: Box  # the viewBox, or the viewport; NaN where the file gives no size
    shown: Box | None  # the viewport, in the same units
    flip: Floats


def read_svg(text: str, request: Request) -> Domain:
    """Fills add up, and white ones erase. If none shows, the strokes are outlines."""
    document = Document(text)
    _check_layers(document, request)
    page, builder = _page(document, request), Builder(document, request)
    start = Context(
        styles.INHERITED, page.flip, page.units[2:], request.layers is None, request.notes
    )
    root = builder.node(document.root, start)
    drawn = [figure for figure in figures(root) if figure.fill or figure.stroke]
    if not drawn:
        if builder.unread:
            raise ValueError(
                f"it shows only {listed(builder.unread)}; convert text or images to paths"
            )
        raise ValueError("it shows no path or shape; they may be hidden, or only defined")

    paper, take = WHITE, request.take
    background = drawn[0] if len(drawn) > 1 and _is_background(drawn[0], root, page) else None
    if background and background.fill:
        if take == "foreground" or not scene.shows(background.fill, WHITE):
            paper, background.fill = background.fill, None
            drawn = [figure for figure in drawn if figure.fill or figure.stroke]
        elif take is None:
            request.notes.append(
                f"{background.name} covers the page and was taken as the shape, but may be a "
                'background. Pass take="foreground" to leave it out, or take="fill" to keep it'
            )
    inks = any(scene.shows(figure.fill, paper) for figure in drawn)
    strokes = any(figure.stroke for figure in drawn)
    by_lines = take in ("stroke", "all") or (take != "fill" and strokes and not inks)
    if builder.unread and take is None:
        if not by_lines:
            raise ValueError(
                f"it shows {listed(builder.unread)}, which cannot be read. Convert text, images "
                'and effects to paths, or pass take="fill" to read the fills without them'
            )
        request.notes.append(
            f"{listed(builder.unread)} cannot be read and was left out. Convert it to paths, or "
            'pass take="stroke" to confirm that'
        )
    if by_lines:
        shape = _outlined(root, paper, request)
    else:
        shape = _filled(root, paper if inks else None)
        if take in (None, "foreground"):
            _note_strokes(drawn, shape, paper, request)
    return _on_page(shape, page, request)


def _check_layers(document: Document, request: Request) -> None:
    known = [name for element in document.root.iter() for name in names(element)]
    for layer in request.layers or ():
        if layer not in known:
            raise ValueError(
                f"no layer, group or element is named {layer!r}; "
                + (f"these are named: {listed(map(repr, known))}" if known else "none has an id")
            )


def _page(document: Document, request: Request) -> Page:
    root = document.root
    box, size = values.view_box(root.get("viewBox")), []
    for name in "width", "height":
        try:
            size.append(values.length(root.get(name, ""), math.nan))
        except ValueError:  # percentages and "auto" leave it to the viewer
            size.append(math.nan)
    if any(side <= 0 for side in (*size, *(box or ())[2:])):
        raise ValueError("its page has no area; give it a positive width, height and viewBox")
    port: Box = (0.0, 0.0, size[0], size[1])
    sized = not math.isnan(sum(size))
    shown = box or (port if sized else None)
    if box and sized:
        matrix = values.fitted(box, port, root.get("preserveAspectRatio", ""))
        (sx, _, x), (_, sy, y), _ = matrix.tolist()
        shown = -x / sx, -y / sy, size[0] / sx, size[1] / sy
        if not math.isclose(sx, sy, rel_tol=10 * _ROUNDING):
            request.notes.append(
                f'preserveAspectRatio="none" shows it {sx / sy:.4g} times as wide as it is read in '
                "the units of its viewBox. Apply the stretch as a transform if it is meant"
            )
    units = box or port
    mirror = 0.0 if math.isnan(units[3]) else 2 * units[1] + units[3]
    return Page(units, shown, values.affine(1, 0, 0, -1, 0, mirror))


def _is_background(figure: Figure, root: Group, page: Page) -> bool:
    if page.shown is None or not figure.fill or _is_masked(root, figure):
        return False
    # Editors round the corners of backgrounds, so the box is tested, and then the corners' insides.
    x, y, width, height = page.units
    sheet = Figure("", [values.applied(page.flip, values.outline(page.units))], WHITE)
    if len(figure.paths) > 1 or scene.overhang(sheet, figure.paths) > _MARGIN * max(width, height):
        return False
    area = scene.inked(Group([figure]), None)
    inset = np.array([0.1, 0.9])
    return area is not None and bool(
        np.all(area.contains(x + width * inset, y + height * inset[:, None]))
    )


def _is_masked(group: Group, figure: Figure) -> bool:
    return any(
        bool(group.masks) or (isinstance(child, Group) and _is_masked(child, figure))
        for child in group.children
        if figure in figures(child)
    )


def _filled(root: Group, paper: Colour | None) -> Domain:
    if not any(figure.fill for figure in figures(root)):
        raise ValueError('nothing in it is filled; pass take="stroke" to read its outlines')
    shape = scene.inked(root, paper)
    if shape is None:
        raise ValueError(
            "its fills show no area: they are flat, clipped away or covered with white. Pass "
            'take="stroke" to read its outlines'
        )
    return shape


def _note_strokes(drawn: list[Figure], shape: Domain, paper: Colour, request: Request) -> None:
    lines, rim, ink = [], 0.0, False
    for figure in drawn:
        solid = scene.shows(figure.fill, paper)
        ink |= solid
        dark = scene.shows(figure.stroke, paper)
        if figure.stroke and (ink or dark):
            if solid or (figure.fill and ink and _borders(figure, shape)):
                rim += figure.width / 2 * sum(abs(p[:, 1:].sum(axis=1)).sum() for p in figure.paths)
            else:
                lines.append(figure.name)
    if lines:
        request.notes.append(
            f"the fills were taken, and the strokes of {len(lines)} element(s) were left out: "
            f'{listed(lines)}. Pass take="fill" to confirm that, take="stroke" for what the '
            'strokes enclose, or take="all" for the outlines of both'
        )
    elif rim > _THICK * shape.area:
        request.notes.append(
            f"the width of the strokes was left out, though it changes the area by about "
            f'{rim / shape.area:.0%}. Convert strokes to paths, or pass take="fill" to confirm that'
        )


def _borders(figure: Figure, shape: Domain) -> bool:
    """Whether a figure is the rim of a hole."""
    start = drawing.as_loop(figure.paths[0][:1, 0])
    return bool(shape.arcs.nearest(start, 1e3 * shape.arcs.tolerance)[0][0] >= 0)


def _outlined(root: Group, paper: Colour, request: Request) -> Domain:
    # Strokes of the paper's colour count only where there are no others, as in a white icon.
    dark = any(scene.shows(figure.stroke, paper) for figure in figures(root))

    def curves(node: Figure | Group) -> list[Curve]:
        if isinstance(node, Group):
            found = [curve for child in node.children for curve in curves(child)]
            for mask in node.masks if found else ():
                found = linework.clipped(found, scene.let_through(mask), request)
            return found
        if request.take == "all" and node.fill:
            return [Curve(drawing.closed(path)) for path in node.paths]
        if node.stroke and (not dark or scene.shows(node.stroke, paper)):
            return [Curve(path, dashed=node.dashed) for path in node.paths]
        return []

    try:
        return linework.enclosed(curves(root), request)
    except ValueError as error:
        raise ValueError(
            f"{error}. Its strokes were read as outlines; fill the shape, convert strokes to "
            "paths, or choose an element's id with layer="
        ) from error


def _on_page(shape: Domain, page: Page, request: Request) -> Domain:
    if page.shown is None:
        return shape
    (sheet,) = figures(window(page.shown, page.flip))
    whole = Figure("", [drawing.as_path(shape.arcs.coefficients)], WHITE)
    if scene.overhang(whole, sheet.paths) <= _ROUNDING * max(page.shown[2:]):
        return shape
    arcs = filled(loops_of(shape.arcs), domain_from_loops([drawing.as_loop(sheet.paths[0])]).arcs)
    if arcs is None:
        raise ValueError("all of it lies off the page; fit the page (viewBox) to the drawing")
    visible = Domain(arcs)
    if (lost := 1 - visible.area / shape.area) > _TRIMMED:
        request.notes.append(
            f"{100 * lost:.3g}% of the area lies off the page and was left out, as viewers do. Fit "
            "the page (viewBox) to the drawing to read all of it"
        )
    return visible
