"""The process that holds JAX. JAX has threads, and a chain that was forked from it would hang."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytensor

_SERVER = Path(__file__).with_name("in_jax") / "server.py"
_MOST_QUOTED = 2000  # characters


class _Process:
    """Answers one call at a time. One that was interrupted in a call serves no other."""

    def __init__(self) -> None:
        cache = Path(pytensor.config.base_compiledir, "pymc_abc_partition_jax")
        defaults = {
            "JAX_COMPILATION_CACHE_DIR": str(cache),
            "JAX_COMPILATION_CACHE_MAX_SIZE": str(2**30),
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
            "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
        }
        fixed = {"JAX_ENABLE_X64": "0", "JAX_DEFAULT_MATMUL_PRECISION": "highest"}
        self.errors = tempfile.TemporaryFile()  # noqa: SIM115
        self.child: Any = subprocess.Popen(
            [sys.executable, "-P", _SERVER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.errors,
            env=defaults | os.environ | fixed | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for this process to handle.
        )
        self.owner, self.is_busy = os.getpid(), False
        weakref.finalize(self, _end, self.child, self.errors, self.owner)

    def send(self, request: Any) -> None:
        self.is_busy = True
        try:
            pickle.dump(request, self.child.stdin, pickle.HIGHEST_PROTOCOL)
            self.child.stdin.flush()
        except OSError as error:
            raise self._death() from error

    def receive(self) -> Any:
        try:
            answer = pickle.load(self.child.stdout)
        except (EOFError, pickle.UnpicklingError) as error:
            raise self._death() from error
        self.is_busy = False
        return answer

    def _death(self) -> RuntimeError:
        status = self.child.wait()
        self.errors.seek(0)
        words = self.errors.read().decode(errors="replace")[-_MOST_QUOTED:].strip()
        return RuntimeError(
            f"the process that runs the networks died, with status {status}. If it ran out of "
            "memory, lower simulations; then make the same call again. It said: "
            + (words or "nothing")
        )


def _end(child: Any, errors: Any, owner: int) -> None:
    if os.getpid() == owner:
        child.kill()
        child.communicate()
        errors.close()


_own = threading.local()


def start() -> _Process:
    """Return this thread's process. Call it early, and JAX is imported meanwhile."""
    process = getattr(_own, "process", None)
    is_usable = process is not None and process.owner == os.getpid() and not process.is_busy
    if not is_usable or _own.process.child.poll() is not None:
        _own.process = _Process()
    return _own.process


def begin(function: str, *arguments: Any) -> Callable[[], Any]:
    """Start "module.name" of `in_jax`, and return what waits for its result."""
    (process := start()).send((function, arguments))
    return process.receive


def call(function: str, *arguments: Any) -> Any:
    """Do the same, and wait."""
    return begin(function, *arguments)()
