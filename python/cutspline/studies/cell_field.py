"""The solution of a cell problem, which knows its cell when it is drawn."""

from typing import TYPE_CHECKING, Any

from ..geometry import Rectangle
from ..results.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CellField(Solution):
    """A Solution for a drive along `axis`."""

    def __init__(self, solution: Solution, cell: Rectangle, axis: int, periodic: bool) -> None:
        vars(self).update(vars(solution))
        self._plain = solution
        self._drive = cell, axis, periodic

    def __reduce__(self) -> tuple[Any, ...]:
        return CellField, (self._plain, *self._drive)

    def plot(self, ax: "Axes | None" = None, *, colorbar: bool = True, **style: Any) -> Any:
        """Draw the whole cell. Isolated pores, whose level is arbitrary, are grey."""
        from ..plots.fields import draw_fields
        from ..plots.isolated import Drive

        return draw_fields([self._frame.fields], ax, colorbar, style, Drive(*self._drive))[0]
