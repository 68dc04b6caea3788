"""NumPy generators that compiled code can restart from a seed in a few nanoseconds."""

import ctypes
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._numba.decorators import entry_point, inlined
from pymc_abc_partition._numba.hashing import scramble


class Stream(NamedTuple):
    """A generator, and a view of the memory that holds its state."""

    rng: np.random.Generator
    words: NDArray[np.uint64]


def create_stream() -> Stream:
    """Return a stream, to be restarted before each use."""
    bits = np.random.SFC64(0)
    memory: Any = (ctypes.c_uint64 * 5).from_address(bits.ctypes.state_address)
    memory.owner = bits  # The view must not outlive the generator.
    return Stream(np.random.Generator(bits), np.ctypeslib.as_array(memory))


@inlined
def restart(words: NDArray[np.uint64], seed: int) -> None:
    """Put a stream's generator in the state that belongs to `seed`."""
    for index in range(3):
        words[index] = scramble(seed, index)
    words[3] = 1  # SFC64's counter
    words[4] = 0  # NumPy's unused half of the last output


@entry_point
def restart_from_python(words: NDArray[np.uint64], seed: int) -> None:
    """Do as `restart` does."""
    restart(words, seed)


@inlined
def below(rng: np.random.Generator, bound: int) -> int:
    """Draw from 0, 1, ..., `bound` - 1."""
    return int(rng.random() * bound)


@inlined
def restart_next(stream: Stream, counter: Ints) -> None:
    """Give a move random numbers of its own, so that how many it takes affects no other."""
    restart(stream.words, np.int64(scramble(counter[0], 0)))
    counter[0] += 1


@inlined
def passes(rng: np.random.Generator, log_ratio: float) -> bool:
    """Toss the Metropolis-Hastings coin. NaN loses."""
    return log_ratio >= 0 or math.log(rng.random()) < log_ratio
