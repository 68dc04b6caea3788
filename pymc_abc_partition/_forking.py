"""Starting processes beside JAX, whose threads a forked process lacks and would wait for."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import loky.backend


def _is_fork_unsafe(context: Any) -> bool:
    """Tell whether a process of this multiprocessing context may hang in the user's functions."""
    bridge = sys.modules.get("jax._src.xla_bridge")  # Others import JAX, and never start it.
    has_run = bridge is not None and bridge.backends_are_initialized()
    return has_run and context.get_start_method() == "fork"


def context_for_chains(context: Any, steps: list[Any]) -> Any:
    """Return the context, given as `pm.sample` takes it; or a safe one, if the steps need that.

    loky starts a fresh Python. Unlike "spawn" it does not run the user's script again, so that
    needs no `if __name__ == "__main__":` where it needed none before.
    """
    if context is None or isinstance(context, str):
        context = multiprocessing.get_context(context)
    if _is_fork_unsafe(context) and any(map(_calls_python, steps)):
        return loky.backend.get_context("loky")
    return context


def safe_executor(executor: Any) -> Any:
    """Return the executor; or, for a pool of processes that would fork after JAX, one like it."""
    if not (
        isinstance(executor, ProcessPoolExecutor) and _is_fork_unsafe(vars(executor)["_mp_context"])
    ):
        return executor
    settings = {
        key: vars(executor)[f"_{key}"] for key in ("max_workers", "initializer", "initargs")
    }
    return loky.get_reusable_executor(**settings)


def _calls_python(step: Any) -> bool:
    inner = getattr(step, "methods", ())  # of a compound step
    return getattr(step, "calls_python", False) or any(map(_calls_python, inner))


def sample_in_processes(mp_sample: Any, *arguments: Any, **options: Any) -> Any:
    """Stand in for PyMC's `mp_sample`."""
    if _calls_python(options["step"]):
        options["mp_ctx"] = context_for_chains(options.get("mp_ctx"), [options["step"]])
    return mp_sample(*arguments, **options)
