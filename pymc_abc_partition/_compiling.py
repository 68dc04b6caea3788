"""The wait for numba on a first run: saying what it compiles, and sharing that between cores."""

import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from numba.core import event

_log = logging.getLogger("pymc")
_LONGEST_WAIT = 300  # seconds
#: What is said of the code in each folder. The first that fits is taken.
_SUBJECTS = {
    "_features": "the features",
    "_surrogates": "the surrogates",
    "_methods.learned.feature_model": "the networks",
    "_methods.gibbs": "the sampler",
}


class _Announcer(event.Listener):
    def __init__(self) -> None:
        self._said: set[str] = set()

    def on_start(self, happening: Any) -> None:
        dispatcher = happening.data["dispatcher"]
        folder = str(dispatcher.py_func.__module__).removeprefix(f"{__package__}.")
        subject = next((text for key, text in _SUBJECTS.items() if folder.startswith(key)), None)
        if subject and subject not in self._said and _cache_folder(dispatcher):
            self._said.add(subject)
            _log.info("Compiling %s; that is done once, and kept on disk", subject)

    def on_end(self, happening: Any) -> None:
        pass


def announced(is_shown: bool) -> Any:
    """Return a context in which a line is logged when a part of this package is compiled."""
    return event.install_listener("numba:compile", _Announcer()) if is_shown else nullcontext()


@contextmanager
def compiled_meanwhile(function: Any, command: list[str], is_shown: bool) -> Iterator[None]:
    """Unless `function` is on disk, have another Python put it there, and wait at the end.

    If that fails, nothing is lost: the function is compiled when it is first called.
    """
    folder, name = _cache_folder(function), function.py_func.__qualname__
    if folder is None or (os.cpu_count() or 1) < 2 or any(folder.glob(f"*.{name}-*.nbi")):
        yield
        return
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    try:
        process = subprocess.Popen([sys.executable, *command], env=os.environ | paths, **quiet)
    except (OSError, TypeError):  # An embedded Python may have no executable.
        yield
        return
    try:
        if is_shown:
            _log.info("Compiling the sampler on another core; that is done once, and kept on disk")
        yield
        if is_shown and process.poll() is None:
            _log.info("Waiting for the sampler to be compiled, which takes about a minute")
        with suppress(subprocess.TimeoutExpired):
            process.wait(_LONGEST_WAIT)
    finally:
        process.kill()
        process.wait()


def _cache_folder(dispatcher: Any) -> Path | None:
    path = dispatcher.stats.cache_path
    return None if path is None else Path(path)
