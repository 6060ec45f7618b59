"""The area that the lines of a drawing enclose, and the choices that they leave."""

from typing import NamedTuple

import numpy as np

from ..geometry import Domain, domain_from_loops, imprint
from ..geometry.planar.loops import linked, loops_of, monotone, without_points
from ..geometry.planar.overlay import filled
from . import drawing
from .chains import chain
from .drawing import Path, Request, as_loop, as_path, listed, place

# ISO A0 to A4 in millimetres, and ANSI A to E in inches.
_SHEETS = [(841.0, 1189), (594, 841), (420, 594), (297, 420), (210, 297)]
_SHEETS += [(8.5, 11), (11, 17), (17, 22), (22, 34), (34, 44)]


class Curve(NamedTuple):
    path: Path
    layer: str = ""
    dashed: bool = False
    cut: bool = False  # closed along the boundary of a clip, which other curves may share


def enclosed(curves: list[Curve], request: Request) -> Domain:
    """Dashed lines are for construction, unless the others enclose nothing without them."""
    solid = [curve for curve in curves if not curve.dashed]
    if request.take == "all" or len(solid) in (0, len(curves)):
        return _either_way(curves, request)
    try:
        shape = _either_way(solid, request)
    except ValueError as error:
        try:
            return _either_way(curves, request)
        except ValueError:
            raise error from None
    if request.take is None:
        first = next(curve.path[0, 0] for curve in curves if curve.dashed)
        request.notes.append(
            f"{len(curves) - len(solid)} dashed curve(s), the first from {place(first)}, were "
            'left out as construction lines. Pass take="stroke" to confirm that, or take="all" '
            "to count them"
        )
    return shape


def _either_way(curves: list[Curve], request: Request) -> Domain:
    """Whole curves may touch at corners. Side by side, a line drawn over an edge counts once."""
    sides = [side for curve in curves for side in _sides(curve)]
    try:
        return _enclosed(sides, request)
    except ValueError as error:
        if len(sides) == len(curves):
            raise
        try:
            return _enclosed(curves, request)
        except ValueError:
            raise error from None


def _sides(curve: Curve) -> list[Curve]:
    if curve.cut:
        return [curve]
    straight = np.count_nonzero(curve.path[:, 2:], axis=1) == 0
    breaks = np.flatnonzero(straight[1:] | straight[:-1]) + 1
    return [curve._replace(path=part) for part in np.split(curve.path, breaks)]


def _enclosed(curves: list[Curve], request: Request) -> Domain:
    if not curves:
        raise ValueError("it shows no line or curve")
    loops, used, loose, gaps, ajar = chain([curve.path for curve in curves])
    if ajar is not None:
        raise ValueError(
            f"a line ends at {place(ajar)}, so the outline is not closed there. Close it"
        )
    if not loops:
        raise ValueError("it shows no line or curve of any length")
    frame = _frame(loops)
    if request.take == "foreground" and frame is not None:
        del loops[frame]
    if any(curve.cut for curve in curves):
        arcs = filled([as_loop(loop) for loop in loops])
        if arcs is None:
            raise ValueError("its clipped curves enclose no area; remove the clip")
        shape = Domain(arcs)
    else:
        shape = domain_from_loops([as_loop(loop) for loop in loops])

    if gaps:
        point, width = max(gaps, key=lambda gap: gap[1])
        request.notes.append(
            f"{len(gaps)} gap(s) in the outline were closed; the widest, at {place(point)}, is "
            f"{width:.3g}. Join the ends in the drawing to be exact"
        )
    if len(loose):
        first = curves[loose[0]]
        request.notes.append(
            f"{len(loose)} open line(s) enclose nothing and were left out, the first from "
            f"{place(first.path[0, 0])} to {place(first.path[-1].sum())}"
            + (f" on layer {first.layer!r}" if first.layer else "")
            + ". Close them if they belong to the outline, or choose what to read with layer="
        )
    layers = sorted({curves[k].layer for k in used})
    if request.take is None and request.layers is None and len(layers) > 1:
        request.notes.append(
            f"the curves of the layers {listed(map(repr, layers))} were all taken, and one inside "
            f"another is a hole. Pass layer={layers[0]!r}, or a list of layers, to choose"
        )
    elif request.take is None and frame is not None and _is_sheet(loops[frame], shape):
        request.notes.append(
            "the rectangle around everything was taken as the outline, but may be a frame. Pass "
            'take="foreground" to leave it out, or take="stroke" to keep it'
        )
    return shape


def _frame(loops: list[Path]) -> int | None:
    """The loop that is an upright rectangle around all others."""
    if len(loops) < 2:
        return None
    widest = int(np.argmax([np.ptp(loop[:, 0].real) for loop in loops]))
    around = np.allclose(drawing.extent([loops[widest]]), drawing.extent(loops), 1e-12, 0)
    return widest if around and drawing.is_rectangle(loops[widest]) else None


def _is_sheet(frame: Path, shape: Domain) -> bool:
    """A plate has neither the size of a sheet of paper, nor islands in its holes."""
    lower, upper = drawing.extent([frame])
    sides = sorted([(upper - lower).real, (upper - lower).imag])
    parts = (np.bincount(shape.arcs.loop, shape.arcs.areas) > 0).sum()
    return bool(parts > 1 or np.isclose(sides, _SHEETS, 1e-3).all(axis=1).any())


def clipped(curves: list[Curve], region: Domain | None, request: Request) -> list[Curve]:
    """What shows of the curves within a region. A loop that is cut is closed along its boundary."""
    if region is None:
        return []
    groups: dict[tuple[str, bool], list[Curve]] = {}
    for curve in curves:
        groups.setdefault((curve.layer, curve.dashed), []).append(curve)
    result = []
    for (layer, dashed), group in groups.items():
        paths = [curve.path for curve in group]
        if _shown(paths, region)[1].all():
            result += group
            continue
        try:
            chains = chain(paths)
            loops, loose = chains.loops, [paths[k] for k in chains.loose]
        except ValueError:  # the lines that meet ambiguously may be the hidden ones
            loops, loose = [], paths
        cut = []
        for loop in loops:
            shown = _shown([loop], region)[1]
            if shown.all():
                result.append(Curve(loop, layer, dashed, any(curve.cut for curve in group)))
            elif shown.any():
                cut.append(as_loop(loop))
        if cut and (arcs := filled(cut, region.arcs)) is not None:
            result += [Curve(as_path(loop), layer, dashed, True) for loop in loops_of(arcs)]
            request.notes.append(
                "a clip cuts through an outline, which was closed along the clip's boundary. "
                "Remove the clip to read all of it"
            )
        if loose:
            pieces, shown = _shown(loose, region)
            result += [Curve(piece[None], layer, dashed) for piece in pieces[shown]]
    return result


def _shown(paths: list[Path], region: Domain) -> tuple[Path, Path]:
    """The pieces of the paths, cut at the region's boundary, and which of them lie in it."""
    arcs = linked([as_loop(drawing.closed(path)) for path in paths])
    drawn = np.concatenate([np.arange(len(path) + 1) < len(path) for path in paths])
    if arcs.degree > 1:
        arcs, parent = monotone(arcs)
        drawn = drawn[parent]
    drawn = drawn[np.abs(arcs.end - arcs.start).max(axis=1) > arcs.tolerance]
    if not drawn.any():
        return np.empty((0, 2), dtype=complex), drawn[:0]
    parts, parent = imprint(without_points(arcs), region.arcs)
    index = np.flatnonzero(drawn[parent])
    middles = parts.point(index, np.full(len(index), 0.5))
    return as_path(parts.coefficients[index]), np.asarray(region.contains(*middles.T))
