"""What cutspline raises and warns of, beyond ValueError and TypeError for bad input."""

import os
import sys
import warnings
from typing import Any


class AccuracyWarning(UserWarning):
    """A result is less accurate than it looks, or than was asked for."""


class ConvergenceError(RuntimeError):
    """An iteration found no solution."""


class BlowUpError(RuntimeError):
    """A run grew without bound. `time` says when, and `run` holds what came before."""

    time: float
    run: Any


def warn_accuracy(message: str) -> None:
    """Warn from the caller's own line, however deep inside the package this is."""
    package, frame, level = os.path.dirname(__file__), sys._getframe(), 1
    # A dataclass's __init__ is compiled from a string.
    while frame.f_back is not None and (
        frame.f_code.co_filename.startswith(package)
        or (frame.f_code.co_filename, frame.f_code.co_name) == ("<string>", "__init__")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
