"""From elements to the scene: structure, viewports, clips and masks, as SVG 2 defines them."""

import math
import re
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from ..._arrays import Floats
from .. import drawing
from ..drawing import MOST_DEPTH, MOST_ELEMENTS, MOST_PIECES, Request
from . import paths, styles, values
from .context import Context
from .document import TOO_DEEP, TOO_MANY, Document, address, described, names
from .paints import paint
from .scene import WHITE, Figure, Group, add_mask, figures
from .styles import Style, local_name
from .values import Box

_SHAPES = {"path", "rect", "circle", "ellipse", "line", "polyline", "polygon"}
_OPAQUE = {"text", "flowRoot", "image", "foreignObject"}  # shown, but with no outline in the file
_DRAWN = _SHAPES | _OPAQUE | {"g", "a", "switch", "svg", "use"}
# Properties that change the picture, and the values at which they do not.
_EFFECTS = {"filter": "none", "mix-blend-mode": "normal", "mask-image": "none", "clip": "auto"}
_EFFECTS |= dict.fromkeys(("translate", "rotate", "scale", "offset-path"), "none")


class Builder:
    """`unread` gathers the names of what shows, but has no place in a scene."""

    def __init__(self, document: Document, request: Request) -> None:
        self.document, self.request = document, request
        self.unread: list[str] = []
        self.elements = self.pieces = 0

    def node(self, element: Element, outer: Context, user: Element | None = None) -> Group:
        """An element with its transform and effects. `user` is the <use> that refers to it."""
        self.elements += 1
        if self.elements > MOST_ELEMENTS or outer.depth > MOST_DEPTH:
            raise ValueError(TOO_DEEP if outer.depth > MOST_DEPTH else TOO_MANY)
        tag, style = (
            local_name(element),
            styles.computed(self.document.declared[element], outer.style),
        )
        asked = any(name in (self.request.layers or ()) for name in names(element))
        if not _applies(element) or (
            style.get("display") == "none" and not asked and tag != "symbol"
        ):
            return Group()
        at = replace(outer, style=style, chosen=outer.chosen or asked, depth=outer.depth + 1)
        if "transform" in style and tag != "symbol":
            at = at.moved(self._transform(element, at, user))
        if tag == "use":
            at = at.moved(values.shift(*(at.length(element, name) for name in "xy")))
        if not np.linalg.det(at.matrix):
            return Group()
        known = len(self.unread)
        group = Group(self._content(element, at, user))
        if at.role != "clip":
            group.opacity = values.fraction(style.get("opacity", "1"))
            effects = [name for name, idle in _EFFECTS.items() if style.get(name, idle) != idle]
            if effects and any(figure.fill or figure.stroke for figure in figures(group)):
                self._cannot(f"the {effects[0]} of {described(element)}", at)
        if not group.opacity:
            del self.unread[known:]
            for figure in figures(group):  # it still counts in bounding boxes
                figure.fill = figure.stroke = None
        elif not self._is_viewport(element):
            self._apply_masks(group, group, at, ("clip-path",) if at.role == "clip" else None)
        return group

    def _content(self, element: Element, at: Context, user: Element | None) -> list[Figure | Group]:
        tag = local_name(element)
        if tag in _SHAPES:
            return [self._figure(element, at)]
        if tag in _OPAQUE:
            if at.chosen and self._is_seen(element, at.style):
                self._cannot(described(element), at)
            return []
        if tag == "use":
            kinds = _SHAPES | {"text"} if at.role == "clip" else _DRAWN | {"symbol"}
            target = self.document.target(address(element), *kinds)
            return [] if target is None else [self.node(target, at, element)]
        if self._is_viewport(element):
            return self._viewport(element, at, user)
        return self._children(element, at)

    def _is_viewport(self, element: Element) -> bool:
        return local_name(element) in ("svg", "symbol") and element is not self.document.root

    def _children(self, element: Element, at: Context) -> list[Figure | Group]:
        kinds = _SHAPES | {"text", "use"} if at.role == "clip" else _DRAWN
        children = [child for child in element if local_name(child) in kinds]
        if local_name(element) == "switch":
            children = [child for child in children if _applies(child)][:1]
        return [self.node(child, at) for child in children]

    def _cannot(self, name: str, at: Context) -> None:
        if at.role:
            raise ValueError(f"a {at.role} uses {name}, which cannot be read; convert it to paths")
        self.unread.append(name)

    def _is_seen(self, element: Element, style: Style) -> bool:
        visible = style["visibility"] == "visible"
        if local_name(element) not in ("text", "tspan", "textPath", "a"):
            return visible and bool(address(element) or "".join(element.itertext()).strip())
        own = "".join([element.text or "", *(child.tail or "" for child in element)]).strip()
        if (
            visible
            and own
            and any(paint(self.document, style, p, False)[0] for p in ("fill", "stroke"))
        ):
            return True
        inner = [(e, styles.computed(self.document.declared[e], style)) for e in element]
        return any(s.get("display") != "none" and self._is_seen(e, s) for e, s in inner)

    def _transform(self, element: Element, at: Context, user: Element | None) -> Floats:
        box: Box = (0, 0, *at.size)
        if at.style.get("transform-box", "view-box") != "view-box":
            plain = replace(at, matrix=np.eye(3))
            box = _bounding_box(Group(self._content(element, plain, user)), plain.matrix)
        try:
            matrix = values.transform(at.style["transform"], box[2:], at.font)
        except values.Invalid:
            at.ignored(element, f'transform="{at.style["transform"][:40]}"')
            return np.eye(3)
        try:
            x, y = values.origin(at.style.get("transform-origin", "0 0"), box, at.font)
        except values.Invalid:
            at.ignored(element, f'transform-origin="{at.style["transform-origin"][:40]}"')
            x, y = box[:2]
        return values.shift(x, y) @ matrix @ values.shift(-x, -y)

    def _viewport(
        self, element: Element, at: Context, user: Element | None
    ) -> list[Figure | Group]:
        x, y = (at.length(element, name) for name in "xy")
        width, height = (
            at.length(user if user is not None and user.get(k) else element, k, "100%")
            for k in ("width", "height")
        )
        port, box = (x, y, width, height), values.view_box(element.get("viewBox"))
        if min(width, height) <= 0 or (box and not min(box[2:])):
            return []
        aspect = element.get("preserveAspectRatio", "")
        inner = at.moved(values.fitted(box, port, aspect) if box else values.shift(x, y))
        inner = replace(inner, size=(box or port)[2:])
        group = Group(self._children(element, inner))
        self._apply_masks(group, group, inner, None)  # renderers take them in the inner units
        if at.style.get("overflow") not in ("visible", "auto"):
            add_mask(group, window(port, at.matrix))
        return [group]

    def _apply_masks(
        self, group: Group, subject: Group, at: Context, which: tuple[str, ...] | None
    ) -> None:
        """Those that the style names. The box of `subject` is the unit of objectBoundingBox."""
        for name in which or ("clip-path", "mask"):
            if (text := at.style.get(name, "none")) == "none":
                continue
            if not (link := values.reference(text)) or link[1]:
                raise ValueError(f"it uses {name}: {text[:40]}, which is not applied; use url(#id)")
            element = self.document.target(link[0], "mask" if name == "mask" else "clipPath")
            if element is not None and subject.children:
                add_mask(group, self._mask(element, subject, at))

    def _mask(self, element: Element, subject: Group, user: Context) -> Group:
        if user.depth > MOST_DEPTH:
            raise ValueError(TOO_DEEP)
        style, is_clip = self.document.style_in_place(element), local_name(element) == "clipPath"
        role = "clip" if is_clip else "mask"
        at = inner = replace(user, style=style, chosen=True, role=role, depth=user.depth + 1)
        if is_clip and "transform" in style:
            inner = at.moved(self._transform(element, at, None))
        relative = element.get("clipPathUnits" if is_clip else "maskContentUnits")
        x, y, width, height = _bounding_box(subject, user.matrix)
        unit = values.affine(width, 0, 0, height, x, y)
        inner = inner.moved(unit) if relative == "objectBoundingBox" else inner
        mask = Group(self._children(element, inner))
        if not is_clip:
            mask.by_luminance = style.get("mask-type") != "alpha"
            if any(figure.stroke for figure in figures(mask)):
                self._cannot("a stroke", at)
            absolute = element.get("maskUnits") == "userSpaceOnUse"
            frame = at if absolute else replace(at.moved(unit), size=(1.0, 1.0))
            x, y = (frame.length(element, k, "-10%") for k in "xy")
            width, height = (frame.length(element, k, "120%") for k in ("width", "height"))
            add_mask(mask, window((x, y, max(width, 0), max(height, 0)), frame.matrix))
        self._apply_masks(mask, subject, at, ("clip-path",) if is_clip else ("mask",))
        return mask

    def _figure(self, element: Element, at: Context) -> Figure:
        subpaths = [values.applied(at.matrix, path) for path in paths.geometry(element, at)]
        self.pieces += sum(map(len, subpaths))
        if self.pieces > MOST_PIECES:
            raise ValueError(f"it expands to more than {MOST_PIECES:,} pieces of curves")
        figure, style, tag = Figure(described(element), subpaths), at.style, local_name(element)
        if not subpaths or not at.chosen or style["visibility"] != "visible":
            return figure
        figure.evenodd = style["clip-rule" if at.role == "clip" else "fill-rule"] == "evenodd"
        if at.role == "clip":
            figure.fill = WHITE
            return figure
        # A straight line has the default fill too, but nothing to show it on.
        if any(len(path) > 1 or path[:, 2:].any() for path in subpaths):
            figure.fill, unread = paint(self.document, style, "fill", at.role == "mask")
            if unread:
                self._cannot(unread, at)
        if style["stroke"] != "none" and (width := at.length(element, "stroke-width", "1")) > 0:
            figure.stroke = paint(self.document, style, "stroke", False)[0]
            figure.width = width * math.sqrt(abs(np.linalg.det(at.matrix)))
            gaps = re.findall(values.NUMBER, style["stroke-dasharray"])
            figure.dashed = any(map(float, (gaps * 2)[1::2]))
        if tag not in ("rect", "circle", "ellipse") and (figure.fill or not figure.stroke):
            for name in "marker-start", "marker-mid", "marker-end":
                link = values.reference(style[name])
                if link and (marker := self.document.target(link[0], "marker")) is not None:
                    self._cannot(described(marker), at)
        return figure


def window(box: Box, matrix: Floats) -> Group:
    """The clip of a viewport."""
    return Group([Figure("", [values.applied(matrix, values.outline(box))], WHITE)])


def _applies(element: Element) -> bool:
    """Conditional processing, for a viewer with no extensions whose language is English."""
    languages = element.get("systemLanguage", "en").split(",")
    features = element.get("requiredFeatures", "").split()
    return (
        "requiredExtensions" not in element.attrib
        and all(feature.startswith("http://www.w3.org/TR/SVG") for feature in features)
        and any(language.strip().partition("-")[0].lower() == "en" for language in languages)
    )


def _bounding_box(group: Group, matrix: Floats) -> Box:
    """In the user units that `matrix` maps from. Paint and clips do not change it."""
    inverse = np.linalg.inv(matrix).astype(np.float64)
    subpaths = [values.applied(inverse, path) for f in figures(group) for path in f.paths]
    lower, upper = drawing.extent(subpaths) if subpaths else (0j, 0j)
    return lower.real, lower.imag, (upper - lower).real, (upper - lower).imag
