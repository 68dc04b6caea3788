"""What a user's function reads besides its arguments: globals, closures and defaults."""

import dis
import hashlib
import inspect
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

_INSTALLED = tuple(sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib"))
# A copy travels with every task that a worker is given.
_MOST_BYTES = 200_000


def held(function: Any) -> Iterator[tuple[str, Any]]:
    """Yield the name and the value of each, and of what it reads of modules."""
    if isinstance(function, partial):
        yield from ((f"argument {place}", value) for place, value in enumerate(function.args))
        yield from (*function.keywords.items(), *held(function.func))
    elif inspect.isfunction(function):
        for name, item in inspect.signature(function, follow_wrapped=False).parameters.items():
            if item.default is not item.empty:
                yield name, item.default
        cells = {}
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            with suppress(ValueError):  # It is not assigned yet.
                cells[name] = cell.cell_contents
        yield from _loaded(function.__code__, function.__globals__, cells)
    else:
        yield from getattr(getattr(function, "__self__", function), "__dict__", {}).items()


def frozen_values(functions: Iterable[Any]) -> dict[str, str]:
    """Return a digest of each thing that numba fixes when it compiles these functions."""
    digests = {}
    for function in _reachable(functions):
        digests[f"the code of {function.__name__}"] = _digest(function.__code__)
        for name, value in held(function):
            digests[f"{name}, which {function.__name__} reads,"] = _digest(value)
    return digests


def pickle_by_value(function: Any) -> bytes | None:
    """Pickle a function with what it holds, even if it could be imported; None if that fails."""
    modules: list[Any] = []
    for item in _reachable([function]):
        modules += [sys.modules.get(item.__module__), *(value for _, value in held(item))]
    with ExitStack() as stack, suppress(Exception):  # Pickling can raise anything.
        for module in modules:
            if (
                _is_users(module)
                and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
            ):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        cloudpickle.dump(function, file := _SmallFile())
        return file.getvalue()
    return None


class _SmallFile(io.BytesIO):
    def write(self, data: Any) -> int:
        if self.tell() + memoryview(data).nbytes > _MOST_BYTES:
            raise pickle.PicklingError("it is too large")
        return super().write(data)


def _loaded(code: CodeType, names: dict[str, Any], cells: dict[str, Any]) -> Iterator[Any]:
    name, value = "", None
    for instruction in dis.get_instructions(code):
        kind, key = instruction.opname, instruction.argval
        if kind == "LOAD_GLOBAL" or (kind == "LOAD_DEREF" and key in cells):
            name, value = key, (names if kind == "LOAD_GLOBAL" else cells).get(key)
        elif kind in ("LOAD_ATTR", "LOAD_METHOD") and _is_users(value):
            name, value = f"{name}.{key}", vars(value).get(key)
        else:
            value = value if kind == "EXTENDED_ARG" else None
            continue
        yield name, value
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _loaded(inner, names, cells)


def _reachable(functions: Iterable[Any]) -> list[Any]:
    """Return the user's own functions among these and what they hold, however indirectly."""
    found, waiting = [], list(functions)
    while waiting:
        item = waiting.pop(0)
        item = item.func if isinstance(item, partial) else item
        item = getattr(item, "__dict__", {}).get("py_func", item)
        if inspect.isfunction(item) and item not in found and not _is_installed(item.__module__):
            found.append(item)
            waiting += [value for _, value in held(item)]
    return found


def _is_installed(name: str | None) -> bool:
    if name == "__main__":  # Its file is a launcher's in one process, and absent in another.
        return False
    file = getattr(sys.modules.get(name or ""), "__file__", None) or ""
    return file.startswith(_INSTALLED) or (name or "").split(".")[0] == __name__.split(".")[0]


def _is_users(module: Any) -> bool:
    has_file = isinstance(module, ModuleType) and getattr(module, "__file__", None)
    return bool(has_file) and not _is_installed(module.__name__)


def _digest(value: Any) -> str:
    """Digest the kinds of value that compiled code can hold, alike in every process."""
    if isinstance(value, CodeType):
        value = value.co_code, value.co_consts, value.co_names
    if isinstance(value, tuple):
        text = repr([_digest(item) for item in value]).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        text = repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, int | float | complex | str | bytes | np.generic):
        text = repr(value).encode()
    else:
        text = value.__name__.encode() if isinstance(value, np.ufunc) else b""
    return hashlib.sha256(text).hexdigest()
