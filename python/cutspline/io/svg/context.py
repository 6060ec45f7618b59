"""What an element takes from those around it, and its lengths in that setting."""

import math
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from ..._arrays import Floats
from . import values
from .document import described
from .styles import Style, local_name

_ACROSS, _UP = ("x", "cx", "x1", "x2", "rx", "width"), ("y", "cy", "y1", "y2", "ry", "height")


@dataclass(frozen=True)
class Context:
    style: Style
    matrix: Floats  # from user units to the result's
    size: tuple[float, float]  # of the viewport, for percentages
    chosen: bool  # by `layer`
    notes: list[str]  # warnings for the user
    role: str = ""  # "clip" or "mask", within one
    depth: int = 0

    @property
    def font(self) -> float:
        return float(self.style["font-size"])

    def moved(self, matrix: Floats) -> "Context":
        return replace(self, matrix=self.matrix @ matrix)

    def ignored(self, element: Element, what: str) -> None:
        self.notes.append(
            f"{described(element)} has {what}, which is invalid. It was ignored, as viewers do; "
            "mend it if it should count"
        )

    def length(self, element: Element, name: str, default: str = "0") -> float:
        """An attribute in user units; NaN if it is left to the default "auto"."""
        text = element.get(name, default)
        if name == "stroke-width" or local_name(element) in ("rect", "circle", "ellipse"):
            text = self.style.get(name, text)
        diagonal = math.hypot(*self.size) / math.sqrt(2)
        whole = self.size[0] if name in _ACROSS else self.size[1] if name in _UP else diagonal
        try:
            if text.strip() not in ("auto", ""):
                return values.length(text, whole, self.font)
        except values.Invalid:
            self.ignored(element, f'{name}="{text[:40]}"')
        return math.nan if default == "auto" else values.length(default, whole)
