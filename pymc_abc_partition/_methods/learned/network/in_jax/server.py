"""The script of the process that holds JAX: it answers pickled calls until its input ends."""

import importlib
import os
import pickle
import sys
import types
from pathlib import Path

_FOLDER = "pymc_abc_partition._methods.learned.network.in_jax"


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not be taken for an answer.
    # The package's own __init__ imports PyMC, which takes seconds and is of no use here.
    package = types.ModuleType(name := _FOLDER.partition(".")[0])
    package.__path__ = [str(Path(__file__).parents[_FOLDER.count(".")])]
    sys.modules[name] = package
    importlib.import_module(f"{_FOLDER}.descent")
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments = pickle.load(sys.stdin.buffer)
        module, _, name = function.partition(".")
        found = getattr(importlib.import_module(f"{_FOLDER}.{module}"), name)(*arguments)
        pickle.dump(found, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


if __name__ == "__main__":
    _serve()
