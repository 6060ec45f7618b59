"""Data at fixed points, for one time after another."""

from collections.abc import Callable

from .._arrays import Floats
from ..model import data

# Where the values go, their name, the number or function, and x and y.
Entry = tuple[slice, str, data.Data, Floats, Floats]


class Sampler:
    """`checked` gives all values, and is used once. After that only the functions are called.

    They are not searched for NaN: that shows in the step's result, which is searched anyway.
    """

    def __init__(self, checked: Callable[[float], Floats], entries: list[Entry]) -> None:
        self.checked = checked
        self._functions = [
            (span, name, f, x, y) for span, name, f, x, y in entries if data.takes_time(name, f)
        ]
        self.varies = bool(self._functions)
        self._first: Floats | None = None

    def __call__(self, t: float) -> Floats:
        if self._first is None:
            self._first = self.checked(t)
            return self._first
        if not self.varies:
            return self._first
        values = self._first.copy()
        for span, name, function, x, y in self._functions:
            assert callable(function)
            values[span] = data.shaped(
                name, data.call_unguarded(name, function, data.SPACE_TIME, x, y, t), x
            )
        return values
