"""Outcomes in the order they finish, from local processes or from any executor."""

import collections
import concurrent.futures
from collections.abc import Callable, Generator
from typing import Any

from .worker import Outcome

Submit = Callable[[Any, int], "concurrent.futures.Future[Outcome]"]
Finished = Generator[tuple[int, Outcome], None, None]


def _outcome(future: "concurrent.futures.Future[Outcome]") -> Outcome:
    try:
        return future.result()
    except (Exception, concurrent.futures.CancelledError) as error:
        return Outcome(
            None,
            f"{type(error).__name__}: its worker was lost, perhaps for lack of memory",
            str(error),
        )


def on_executor(executor: Any, submit: Submit, indices: list[int]) -> Finished:
    """A Dask client runs a lost worker's cases again by itself."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    futures = {}
    try:
        for index in indices:
            futures[submit(executor, index)] = index
        for future in concurrent.futures.as_completed(futures):
            yield futures.pop(future), _outcome(future)
    finally:
        for future in futures:
            future.cancel()


def on_processes(workers: int, submit: Submit, indices: list[int]) -> Finished:
    """Each worker is a pool of its own, so that a crash costs one case."""
    import loky

    waiting = collections.deque(indices)
    running: dict[Any, tuple[int, Any]] = {}
    idle: list[Any] = []
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                pool = idle.pop() if idle else loky.ProcessPoolExecutor(1)
                index = waiting.popleft()
                running[submit(pool, index)] = index, pool
            for future in concurrent.futures.wait(running, return_when="FIRST_COMPLETED").done:
                index, pool = running.pop(future)
                if future.exception() is None:
                    idle.append(pool)
                else:
                    pool.shutdown(kill_workers=True)
                yield index, _outcome(future)
    finally:
        for pool in idle:
            pool.shutdown()
        for _, pool in running.values():
            pool.shutdown(kill_workers=True)
