"""An SVG file as a tree of elements with their styles, checked for size."""

import re
import urllib.parse
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ..drawing import MOST_DEPTH, MOST_ELEMENTS
from . import styles, values
from .styles import Style, local_name

_LABEL = "{http://www.inkscape.org/namespaces/inkscape}label"
TOO_DEEP = f"elements or references are nested more than {MOST_DEPTH} deep, or in a circle"
TOO_MANY = f"it expands to more than {MOST_ELEMENTS:,} elements"


def names(element: Element) -> list[str]:
    """Those by which `layer` can choose it."""
    return [name for name in (element.get(_LABEL), element.get("id")) if name]


def described(element: Element) -> str:
    return f"<{local_name(element)}" + (f' id="{i}">' if (i := element.get("id")) else ">")


def address(element: Element) -> str:
    return element.get("href", element.get("{http://www.w3.org/1999/xlink}href", "")).strip()


class Document:
    def __init__(self, text: str) -> None:
        if re.search(r"<!ENTITY[^>]*&(?!#|amp;|lt;|gt;|quot;|apos;)", text):
            raise ValueError("it nests XML entities, which is refused")
        if "<?xml-stylesheet" in text:
            raise ValueError("it uses an outside style sheet (xml-stylesheet); put that in <style>")
        try:
            self.root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
        except ElementTree.ParseError as error:
            raise ValueError(f"this is no well-formed SVG ({error})") from error
        if local_name(self.root) != "svg":
            raise ValueError(f"this is XML, but its root is {self.root.tag}, not svg")
        # Of two elements with one id, the first counts.
        self.named = {element.get("id"): element for element in list(self.root.iter())[::-1]}
        self.parent = {child: element for element in self.root.iter() for child in element}
        # The tree is checked before styles are matched, and again with the masks that they add.
        self.declared: dict[Element, Style] = {}
        self._require_small()
        self.declared = styles.declared(self.root)
        self._require_small()

    def _require_small(self) -> None:
        if self._size(self.root, 0, {}) > MOST_ELEMENTS:
            raise ValueError(TOO_MANY)

    def _size(self, element: Element, depth: int, known: dict[tuple[Element, int], int]) -> int:
        if depth > MOST_DEPTH:
            raise ValueError(TOO_DEEP)
        if (element, depth) not in known:
            style = self.declared.get(element, {})
            inner = [
                *element,
                self.named.get(address(element)[1:] if local_name(element) == "use" else ""),
            ]
            for name, kind in ("clip-path", "clipPath"), ("mask", "mask"):
                link = values.reference(style.get(name, ""))
                inner += [self.target(link[0], kind)] if link else []
            size = 1 + sum(self._size(e, depth + 1, known) for e in inner if e is not None)
            # Its own box has to be measured before such an element can be placed.
            known[element, depth] = size * (2 if "transform-box" in style else 1)
        return known[element, depth]

    def target(self, link: str, *kinds: str) -> Element | None:
        """The element at an address, if there is one and it is of one of these kinds."""
        if link and not link.startswith("#"):
            raise ValueError(f"it refers to {link[:60]!r} in another file; embed that")
        element = self.named.get(link[1:], self.named.get(urllib.parse.unquote(link[1:])))
        return element if element is not None and local_name(element) in kinds else None

    def style_in_place(self, element: Element) -> Style:
        """Clips, masks and gradients inherit from where they are defined, not where used."""
        parent = self.parent.get(element)
        outer = styles.INHERITED if parent is None else self.style_in_place(parent)
        return styles.computed(self.declared[element], outer)
