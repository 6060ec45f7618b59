"""The colour of a fill or a stroke."""

from xml.etree.ElementTree import Element

from ..drawing import MOST_DEPTH
from . import values
from .document import Document, address, described
from .styles import Style, local_name
from .values import Colour

_GRADIENTS = "linearGradient", "radialGradient"
_SOME_INK = 0.0, 0.0, 0.0, 1.0


def paint(document: Document, style: Style, name: str, exact: bool) -> tuple[Colour | None, str]:
    """The colour, if any shows, and the name of what one colour cannot stand for.

    A gradient counts as its darkest stop, unless the `exact` shade matters.
    """
    opacity, text, unread = values.fraction(style[f"{name}-opacity"]), style[name], ""
    colours = []
    link = values.reference(text) if opacity else None
    server = document.target(link[0], "pattern", *_GRADIENTS) if link else None
    if server is None:
        text = link[1] or "none" if link else text
        if opacity and text != "none" and not text.startswith("context-"):
            colours = [_colour(text, style, 1.0)]
    elif local_name(server) == "pattern":
        colours, unread = [_SOME_INK], described(server)
    else:
        colours = _stops(document, server)
        alphas = [colour[3] for colour in colours]
        if len(set(colours)) > 1 and (exact or min(alphas) == 0 < max(alphas)):
            unread = f"the fading {described(server)}"
    if not any(colour[3] for colour in colours):
        return None, ""
    red, green, blue, alpha = max(colours, key=lambda c: (c[3] * (1 - min(c[:3])), c[3]))
    return (red, green, blue, alpha * opacity), unread


def _colour(text: str, style: Style, opacity: float) -> Colour:
    try:
        red, green, blue, alpha = values.colour(
            style["color"] if text.lower() == "currentcolor" else text
        )
    except values.Invalid:
        raise ValueError(f"{text[:40]!r} is no colour; mend it") from None
    return red, green, blue, alpha * opacity


def _stops(document: Document, gradient: Element | None) -> list[Colour]:
    """A gradient without stops has those of the one that it refers to."""
    for _ in range(MOST_DEPTH):
        if gradient is None:
            break
        if stops := [document.style_in_place(e) for e in gradient if local_name(e) == "stop"]:
            return [
                _colour(
                    s.get("stop-color", "black"), s, values.fraction(s.get("stop-opacity", "1"))
                )
                for s in stops
            ]
        gradient = document.target(address(gradient), *_GRADIENTS)
    return []
