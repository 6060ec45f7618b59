"""What a drawing shows, as figures in groups, and the region in which they leave ink."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...geometry import Domain
from ...geometry.planar.overlay import Windings, overlay
from .. import drawing
from ..drawing import Path
from .values import Colour

WHITE = 1.0, 1.0, 1.0, 1.0
_FAINT = 4.5 / 255  # a colour this close to the paper's is the paper's
_LUMINANCE = np.array([0.2125, 0.7154, 0.0721])  # as the standard gives it for masks


@dataclass(eq=False)
class Figure:
    """One element's subpaths, in the coordinates of the result."""

    name: str
    paths: list[Path]
    fill: Colour | None = None
    evenodd: bool = False
    stroke: Colour | None = None
    width: float = 0.0
    dashed: bool = False


@dataclass(eq=False)
class Group:
    """Painted in order, and then faded as a whole. A clip is a mask of opaque figures."""

    children: list[Figure | Group] = field(default_factory=list)
    opacity: float = 1.0
    masks: list[Group] = field(default_factory=list)
    by_luminance: bool = False  # as a mask


def figures(node: Figure | Group, masks: bool = False) -> Iterator[Figure]:
    """In the order of painting."""
    if isinstance(node, Figure):
        yield node
    else:
        for child in node.children + (node.masks if masks else []):
            yield from figures(child, masks)


def shows(colour: Colour | None, paper: Colour) -> bool:
    return colour is not None and colour[3] * np.abs(np.subtract(colour, paper)[:3]).max() > _FAINT


def inked(scene: Group, paper: Colour | None) -> Domain | None:
    """Where the fills differ from the paper. With no paper, where there are any."""
    if paper is None:
        return _region(scene, lambda rgba: rgba[:, 3] > _FAINT)
    return _region(
        scene, lambda rgba: np.abs(rgba[:, :3] - rgba[:, 3:] * paper[:3]).max(axis=1) > _FAINT
    )


def let_through(mask: Group) -> Domain | None:
    return _region(mask, lambda rgba: _strength(mask, rgba) > _FAINT)


def _region(scene: Group, counts: Callable[[Floats], Bools]) -> Domain | None:
    painted = list(dict.fromkeys(f for f in figures(scene, masks=True) if f.fill))

    def choose(windings: Windings, count: int) -> Bools:
        covered = {
            figure: sides[turns % 2 == 1] if figure.evenodd else sides
            for figure, (sides, turns) in zip(painted, windings, strict=True)
        }
        sides, rgba = _composite(scene, covered)
        inside = np.zeros(count, dtype=bool)
        inside[sides] = counts(rgba)
        return inside

    loops = [[drawing.as_loop(drawing.closed(path)) for path in f.paths] for f in painted]
    arcs = overlay(loops, choose)
    return None if arcs is None else Domain(arcs)


def _strength(mask: Group, rgba: Floats) -> Floats:
    return rgba[:, :3] @ _LUMINANCE if mask.by_luminance else rgba[:, 3]


def _composite(node: Figure | Group, covered: dict[Figure, Ints]) -> tuple[Ints, Floats]:
    """The sides of edges that a node paints, ascending, and its premultiplied colours there."""
    nowhere = np.empty(0, dtype=np.int64)
    if isinstance(node, Figure):
        red, green, blue, alpha = node.fill or WHITE
        sides = covered.get(node, nowhere)
        return sides, np.tile(np.array([red, green, blue, 1.0]) * alpha, (len(sides), 1))
    layers = [_composite(child, covered) for child in node.children]
    sides = np.unique(np.concatenate([nowhere, *(layer[0] for layer in layers)]))
    rgba = np.zeros((len(sides), 4))
    for where, above in layers:
        k = sides.searchsorted(where)
        rgba[k] = above + (1 - above[:, 3:]) * rgba[k]
    for mask in node.masks:
        where, colours = _composite(mask, covered)
        sides, mine, its = np.intersect1d(sides, where, assume_unique=True, return_indices=True)
        rgba = rgba[mine] * _strength(mask, colours[its])[:, None]
    return sides, node.opacity * rgba


def add_mask(group: Group, mask: Group) -> None:
    """A clip that cuts nothing is left out, so that its size cannot coarsen the tolerance."""
    window = mask
    while len(window.children) == 1 and not window.masks and window.opacity == 1:
        (child,) = window.children
        if isinstance(child, Group):
            window = child
            continue
        if child.fill == WHITE and is_box(child) and overhang(group, child.paths) <= 0:
            return
        break
    group.masks.append(mask)


def is_box(figure: Figure) -> bool:
    return len(figure.paths) == 1 and drawing.is_rectangle(drawing.closed(figure.paths[0]))


def overhang(node: Figure | Group, window: list[Path]) -> float:
    """How far the painted figures reach out of the box around a window."""
    paths = [path for f in figures(node) if f.fill or f.stroke for path in f.paths]
    if not paths:
        return 0.0
    (low, high), (lower, upper) = drawing.extent(paths), drawing.extent(window)
    return float(drawing.as_loop(np.array([lower - low, high - upper])).max())
