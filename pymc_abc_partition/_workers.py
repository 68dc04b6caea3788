"""One face for a Dask client and for any `concurrent.futures` executor."""

import os
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import cloudpickle

from pymc_abc_partition._forking import safe_executor


class Workers:
    """Runs `function(shared, *arguments)` elsewhere. `shared` is rebuilt once by each worker."""

    def __init__(self, executor: Any) -> None:
        if not callable(getattr(executor, "submit", None)):
            raise TypeError(
                "executor must be a dask.distributed.Client or a concurrent.futures executor, "
                f"got {executor!r}"
            )
        self._executor, self._process = safe_executor(executor), os.getpid()
        self._is_dask = hasattr(executor, "nthreads") and hasattr(executor, "gather")

    def count(self) -> int:
        """Return how many tasks can run at once, as far as can be told."""
        if self._is_dask:
            return max(sum(self._checked().nthreads().values()), 1)
        return getattr(self._checked(), "_max_workers", None) or os.cpu_count() or 1

    def submit(
        self, function: Callable[..., Any], shared: bytes, tasks: Sequence[Any]
    ) -> list[Any]:
        """Return a future for each tuple of arguments. `shared` comes from `cloudpickle`."""
        if self._is_dask:
            return self._checked().map(
                _run, [(function, shared, *task) for task in tasks], pure=False
            )
        return [self._checked().submit(_run, (function, shared, *task)) for task in tasks]

    def run(self, function: Callable[..., Any], shared: bytes, tasks: Sequence[Any]) -> list[Any]:
        """Do the same, and wait for the results."""
        futures = self.submit(function, shared, tasks)
        try:
            return (
                self._executor.gather(futures) if self._is_dask else [f.result() for f in futures]
            )
        except BaseException:
            for future in futures:
                future.cancel()
            raise

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_executor": None}

    def _checked(self) -> Any:
        if self._executor is None or os.getpid() != self._process:
            raise RuntimeError(
                "the step's executor belongs to the process that made the step, and this chain "
                "runs in another; sample with cores=1, and give no executor to the chains"
            )
        return self._executor


def _run(task: tuple[Any, ...]) -> Any:
    function, shared, *arguments = task
    return function(_load(shared, threading.get_ident()), *arguments)


@lru_cache(maxsize=64)
def _load(shared: bytes, thread: int) -> Any:
    """Each thread gets a copy, since a simulator need not be safe to share."""
    return cloudpickle.loads(shared)
