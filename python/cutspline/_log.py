"""The logger "cutspline": choices at the level INFO, and the time of each stage at DEBUG."""

import logging
import time

log = logging.getLogger("cutspline")


class stage:
    """Logs a message and the time that a block took."""

    def __init__(self, message: str, *arguments: object, level: int = logging.DEBUG) -> None:
        self._level, self._message, self._arguments = level, message + " in %.1f ms", arguments

    def __enter__(self) -> None:
        self._start = time.perf_counter()

    def __exit__(self, failure: object, *details: object) -> None:
        if failure is None:
            log.log(
                self._level,
                self._message,
                *self._arguments,
                1e3 * (time.perf_counter() - self._start),
            )
