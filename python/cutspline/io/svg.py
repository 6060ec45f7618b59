"""The painted area of an SVG drawing, in the units of its viewBox, with y upwards."""

import functools
import io
import operator
import re
from typing import Any
from xml.etree import ElementTree

import numpy as np
import svgelements

from .._arrays import Floats
from ..geometry import Domain, domain_from_loops
from . import drawing
from .drawing import MOST_DEPTH, MOST_ELEMENTS


def read_svg(text: str) -> Domain:
    """Filled elements add up, and white ones erase. If none is filled, the strokes are outlines."""
    root, mirror = _parse(text)
    try:
        document = svgelements.SVG.parse(
            io.BytesIO(ElementTree.tostring(root)), reify=False, on_error="raise"
        )
        shapes = [
            e
            for e in document.elements()
            if isinstance(e, svgelements.Shape) and e.values.get("visibility") != "hidden"
        ]
        drawn = [(shape, paths) for shape in shapes if (paths := _subpaths(shape, mirror))]
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"an element of this SVG is malformed ({error!r})") from error
    for shape, _ in drawn:
        for effect in "clip-path", "mask":
            if shape.values.get(effect, "none") != "none":
                raise ValueError(
                    f"it uses {effect}, which is not applied; flatten that in an editor first"
                )
    filled = [
        (s, paths)
        for s, paths in drawn
        if s.fill is not None
        and s.fill.value is not None
        and not isinstance(s, svgelements.SimpleLine)
    ]
    inked = [not (min(s.fill.red, s.fill.green, s.fill.blue) > 250) for s, _ in filled]
    if not any(inked) and len(filled) < len(drawn):
        return domain_from_loops(
            drawing.chain_loops(
                [p for s, paths in drawn if s.stroke != "none" or not filled for p in paths]
            )
        )
    if not filled:
        raise ValueError("it holds no path or shape; convert text to paths first")
    if not any(inked):
        return domain_from_loops([_closed(path) for _, paths in filled for path in paths])
    result = None
    for (shape, paths), ink in zip(filled, inked, strict=True):
        if ink or result is not None:
            area = _interior(
                [_closed(path) for path in paths], shape.values.get("fill-rule", "nonzero")
            )
            result = (
                area if result is None else (operator.or_ if ink else operator.sub)(result, area)
            )
    assert result is not None
    return result


def _parse(text: str) -> tuple[ElementTree.Element, float]:
    """The root, and the sum of a y and its mirror image."""
    if re.search(r"<!ENTITY[^>]*&", text):
        raise ValueError("it nests XML entities, which is refused")
    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise ValueError(f"this is no well-formed SVG ({error})") from error
    if not root.tag.endswith("svg"):
        raise ValueError(f"this is XML, but its root is {root.tag}, not svg")
    named = {element.get("id"): element for element in root.iter()}

    @functools.cache
    def size(element: ElementTree.Element, depth: int) -> int:
        if depth > MOST_DEPTH:
            raise ValueError(f"elements or references are nested more than {MOST_DEPTH} deep")
        targets = [named.get(value[1:]) for key, value in element.items() if key.endswith("href")]
        return 1 + sum(
            size(inner, depth + 1) for inner in (*element, *targets) if inner is not None
        )

    if size(root, 0) > MOST_ELEMENTS:
        raise ValueError(f"it expands to more than {MOST_ELEMENTS:,} elements")
    box = re.split(r"[\s,]+", root.get("viewBox", "").strip())
    if len(box) != 4:
        height = svgelements.Length(root.get("height", 0)).value(ppi=96, relative_length=0)
        return root, float(height) if isinstance(height, int | float) else 0.0
    del root.attrib["viewBox"]
    root.attrib.update(width=box[2], height=box[3])
    return root, 2 * float(box[1]) + float(box[3])


def _subpaths(shape: Any, mirror: float) -> list[drawing.Path]:
    groups: list[list[drawing.Path]] = []
    for segment in shape.segments(transformed=False):
        if isinstance(segment, svgelements.Move) or not groups:
            groups.append([])
        if isinstance(segment, svgelements.Arc) and segment.sweep and segment.rx and segment.ry:
            center = complex(segment.center)
            axes = (
                complex(segment.prx) - center,
                1j * (complex(segment.prx) - center) * segment.ry / segment.rx,
            )
            offset = (complex(segment.start) - center) / axes[0]
            start = np.arctan2(offset.imag * segment.rx / segment.ry, offset.real)
            groups[-1].append(drawing.ellipse_arc(center, *axes, start, segment.sweep))
        elif not isinstance(segment, svgelements.Move):
            names = "start", "control", "control1", "control2", "end"
            groups[-1].append(
                drawing.bezier(
                    *(complex(getattr(segment, n)) for n in names if hasattr(segment, n))
                )
            )
        if isinstance(segment, svgelements.Close):
            groups.append([])
    m, paths = shape.transform, []
    for group in filter(None, groups):
        path = drawing.joined(group)
        path = path.real * (m.a - 1j * m.b) + path.imag * (m.c - 1j * m.d)
        path[:, 0] += m.e + 1j * (mirror - m.f)
        paths.append(path)
    return [path for path in paths if path[:, 1:].any()]


def _closed(path: drawing.Path) -> Floats:
    return drawing.as_loop(drawing.joined([path, drawing.bezier(path[-1].sum(), path[0, 0])]))


def _interior(loops: list[Floats], rule: str) -> Domain:
    """Under the nonzero rule, only a loop that runs the other way is a hole."""
    if len(loops) == 1 or rule == "evenodd":
        return domain_from_loops(loops)
    areas = [_signed_area(loop) for loop in loops]
    if min(areas) < 0 < max(areas):
        domains = [domain_from_loops([loop]) for loop in loops]
        starts = np.array(
            [loop[0, 0] + loop[0, 1:].T @ 0.37 ** np.arange(1, loop.shape[1]) for loop in loops]
        )
        within = np.array([domain.arcs.inside(*starts.T) for domain in domains]) & ~np.eye(
            len(loops), dtype=bool
        )
        outside = np.sign(areas) @ within
        edges = (outside == 0) | (outside + np.sign(areas) == 0)
        return domain_from_loops([loop for loop, edge in zip(loops, edges, strict=True) if edge])
    return functools.reduce(operator.or_, (domain_from_loops([loop]) for loop in loops))


def _signed_area(loop: Floats) -> float:
    k = np.arange(loop.shape[1])
    return float(
        np.einsum("ni,ij,nj->", loop[..., 0], k / np.maximum(k + k[:, None], 1), loop[..., 1])
    )
