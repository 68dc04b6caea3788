"""Turning a simulator or a density into a function that compiled code can call."""

import itertools
import logging
import time
import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._callback import SIGNATURE, ArrayFunction
from pymc_abc_partition._jit import users_function
from pymc_abc_partition._model.density import Density
from pymc_abc_partition._model.simulator import Simulator
from pymc_abc_partition.distances._euclidean import Flattening

# PyMC's logger, so that the note stands among PyMC's own and is silenced with them.
_log = logging.getLogger("pymc")
_N_TIMED, _ENTRY_SECONDS = 7, 5e-5
_STORING = """
def call(rng, inputs, outputs):
    store({output}, outputs, {shape})
"""
_EMBEDDING = """
def call(rng, inputs, outputs):
    made = np.empty({size})
    store({output}, made, {shape})
    if np.isfinite(made).all():
        point = embed({observation})
        store(point, outputs, outputs.shape)
    else:
        outputs.fill(np.nan)
"""


class Native:
    """A user's function, as machine code if numba can compile it. If not, a note says why."""

    def __init__(self, source: Simulator | Density) -> None:
        self._source = source
        self._compiled = _try_to_compile(source)
        self.is_compiled = self._compiled is not None

    @property
    def function(self) -> ArrayFunction:
        """What the sampler calls."""
        if not self.is_compiled:
            return _interpret(self._source)
        self._compiled = self._compiled or _compile(self._source)
        return self._compiled

    def seconds(self) -> float:
        """Return about how long a simulation takes."""
        assert isinstance(self._source, Simulator)
        function, point = self.function, np.empty(self._source.embedding.points.shape[1])
        rng, times = np.random.default_rng(0), []
        for _, atom in itertools.islice(self._source.trials(), _N_TIMED):
            start = time.perf_counter()
            with np.errstate(all="ignore"), suppress(Exception):  # The run will report it.
                function(rng, atom, point)
            times.append(time.perf_counter() - start)
        # Entering compiled code from Python is slow, and the sampler never does.
        return max(float(np.median(times)) - _ENTRY_SECONDS * self.is_compiled, 0.0)

    def __getstate__(self) -> dict[str, Any]:
        # Machine code stays behind, and is made again by a process that needs it.
        return vars(self) | {"_compiled": None}


def _try_to_compile(source: Simulator | Density) -> ArrayFunction | None:
    try:
        function = _compile(source)
        if all(_agrees(function, source, *trial) for trial in source.trials()):
            return function
        reason = "its compiled form gives other results"
    except Exception as error:  # numba raises many kinds, and each means the same here.
        lines = [line for line in str(error).splitlines() if line and "Failed in" not in line]
        is_plain = isinstance(source, Density) or isinstance(source.embedding, Flattening)
        also = "" if is_plain else " or the distance"
        reason = f"numba cannot compile it{also} ({lines[0].strip() if lines else repr(error)})"
    _log.info("The %s runs in Python, which is slower, because %s", source.role, reason)
    return None


def _compile(source: Simulator | Density) -> ArrayFunction:
    # Our ready-made simulators are objects, so that they pickle, and hold a plain function.
    function = users_function(getattr(source.function, "_function", source.function))
    base, first, shape = source.base, "rng", source.shape
    if isinstance(source, Density):
        first, shape = _extract(slice(base.size, base.size + source.size), shape, False), ()
    # numba cannot unpack a dictionary into keywords, so the call is written out.
    arguments = [first]
    for name in source.arguments:
        if not name.isidentifier():
            raise TypeError(f"{name!r} is not a Python name")
        is_discrete = base.examples[name].dtype.kind != "f"
        arguments.append(f"{name}={_extract(base.columns[name], base.shapes[name], is_discrete)}")
    arguments += [f"{name}={value!r}" for name, value in source.fixed.items()]
    output, embed = f"function({', '.join(arguments)})", None
    if isinstance(source, Simulator):
        if source.has_objects:
            raise TypeError("it returns objects")
        embed, output = source.embedding.compile(), output + "[0]" * source.is_wrapped
    text = _STORING if embed is None else _EMBEDDING
    observation = f"made.reshape({shape})" if shape else "made[0]"
    text = text.format(output=output, shape=shape, size=source.size, observation=observation)
    namespace: dict[str, Any] = {"function": function, "embed": embed, "store": _store, "np": np}
    exec(text, namespace)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        return numba.njit(SIGNATURE)(namespace["call"])


def _interpret(source: Simulator | Density) -> ArrayFunction:
    if isinstance(source, Density):
        return lambda rng, inputs, outputs: outputs.fill(source.evaluate(inputs))
    function, keywords, read_output = source.function, source.keywords, source.read_output
    function = partial(function, **source.fixed) if source.fixed else function
    is_flat = isinstance(source.embedding, Flattening)
    is_number, embed = is_flat and source.size == 1, np.ravel if is_flat else source.embed

    def simulate(rng: np.random.Generator, atom: Floats, point: Floats) -> None:
        output = function(rng, **keywords(atom))
        if is_number and isinstance(output, float | int):
            point[0] = output
        else:
            point[:] = embed(read_output(output, atom))

    return simulate


def _extract(column: slice, shape: tuple[int, ...], is_discrete: bool) -> str:
    if not shape:
        return f"np.int64(inputs[{column.start}])" if is_discrete else f"inputs[{column.start}]"
    copy = "astype(np.int64)" if is_discrete else "copy()"
    reshape = f".reshape({shape})" if len(shape) > 1 else ""
    return f"inputs[{column.start}:{column.stop}].{copy}{reshape}"


def _agrees(function: ArrayFunction, source: Simulator | Density, seed: int, atom: Floats) -> bool:
    if isinstance(source, Density):
        inputs = source.trial_inputs(seed, atom)
        expected = np.array([source.evaluate(inputs)])
    else:
        inputs, expected = atom, source.point(np.random.default_rng(seed), atom)
    found = np.empty_like(expected)
    function(np.random.default_rng(seed), inputs, found)
    if not np.isfinite(expected).all():
        return not np.isfinite(found).all()
    # A centred feature can be 0 but for rounding.
    return bool(np.allclose(found, expected, rtol=1e-6, atol=1e-9 * np.abs(expected).max()))


def _store(output: Any, point: Floats, shape: tuple[int, ...]) -> None:
    raise TypeError("_store can be called from compiled code only")


@overload(_store)
def _choose_store(output, point, shape):  # type: ignore[no-untyped-def]
    def store_number(output, point, shape):  # type: ignore[no-untyped-def]
        point[0] = output

    def store_sequence(output, point, shape):  # type: ignore[no-untyped-def]
        array = np.asarray(output)
        if array.shape != shape and not array.size == point.size == 1:
            raise ValueError("its output has the wrong shape")
        for index, value in enumerate(array.flat):
            point[index] = value

    is_number = isinstance(output, numba.types.Number | numba.types.Boolean)
    return store_number if is_number else store_sequence
