"""DXF drawings: the file, the curves of its entities, and what a CAD program shows of them."""

from .area import read_dxf

__all__ = ["read_dxf"]
