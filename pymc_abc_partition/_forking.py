"""Starting processes beside JAX, whose threads a forked process lacks and would wait for."""

import importlib
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import heap, sharedctypes
from typing import Any

import loky
from loky.backend import reduction
from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess


class _Afresh(LokyContext):
    """loky starts a fresh Python, and this lets it pass on memory that the processes share.

    Unlike "spawn" it does not run the user's script again, so that needs no
    `if __name__ == "__main__":` where it needed none before.
    """

    def Process(self, *, target: Any, args: Any, **options: Any) -> Any:
        return LokyProcess(target=_configured, args=(_jax_settings(), target, args), **options)

    def RawArray(self, *arguments: Any) -> Any:
        array = super().RawArray(*arguments)
        reduction.register(heap.Arena, vars(heap)["reduce_arena"])
        reduction.register(type(array), vars(sharedctypes)["reduce_ctype"])
        return array


def _jax_settings() -> dict[str, Any]:
    """Return what a script may have set, like 64 bits, and a fresh Python would lack."""
    settings = sys.modules["jax"].config.values.items()
    return {name: value for name, value in settings if isinstance(value, int | float | str)}


def _configured(settings: dict[str, Any], function: Any, arguments: Any) -> None:
    config = importlib.import_module("jax").config
    for name, value in settings.items() - _jax_settings().items():
        config.update(name, value)
    if function is not None:
        function(*arguments)


def _is_fork_unsafe(context: Any) -> bool:
    """Tell whether a process of this multiprocessing context may hang in the user's functions."""
    bridge = sys.modules.get("jax._src.xla_bridge")  # Others import JAX, and never start it.
    has_run = bridge is not None and bridge.backends_are_initialized()
    return has_run and context.get_start_method() == "fork"


def context_for_chains(context: Any, steps: list[Any]) -> Any:
    """Return the context, given as `pm.sample` takes it; or a safe one, if the steps need that."""
    if context is None or isinstance(context, str):
        context = multiprocessing.get_context(context)
    if _is_fork_unsafe(context) and any(map(_calls_python, steps)):
        return _Afresh()
    return context


def safe_executor(executor: Any) -> Any:
    """Return the executor; or, for a pool of processes that would fork after JAX, one like it."""
    if not (
        isinstance(executor, ProcessPoolExecutor) and _is_fork_unsafe(vars(executor)["_mp_context"])
    ):
        return executor
    pool = vars(executor)
    return loky.get_reusable_executor(
        pool["_max_workers"],
        initializer=_configured,
        initargs=(_jax_settings(), pool["_initializer"], pool["_initargs"]),
    )


def _calls_python(step: Any) -> bool:
    inner = getattr(step, "methods", ())  # of a compound step
    return getattr(step, "calls_python", False) or any(map(_calls_python, inner))


def sample_in_processes(mp_sample: Any, *arguments: Any, **options: Any) -> Any:
    """Stand in for PyMC's `mp_sample`."""
    if _calls_python(options["step"]):
        options["mp_ctx"] = context_for_chains(options.get("mp_ctx"), [options["step"]])
    return mp_sample(*arguments, **options)
