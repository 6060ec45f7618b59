"""SVG drawings: the document and its styles, the scene that it shows, and the area of that."""

from .area import read_svg

__all__ = ["read_svg"]
