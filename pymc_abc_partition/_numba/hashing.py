"""Turn related integers into unrelated ones."""

import numpy as np

from pymc_abc_partition._numba.decorators import inlined

#: Keys and seeds lie below this, so they survive being stored as floats.
N_SEEDS = 2**53


@inlined
def scramble(key: int, index: int) -> np.uint64:
    """Return output number `index` of the SplitMix64 generator that starts at `key`.

    Steele, Lea and Flood (2014), "Fast splittable pseudorandom number generators".
    """
    word = np.uint64(key) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def uniform(key: int, index: int) -> float:
    """Return that output as a number strictly between 0 and 1."""
    return (np.int64(scramble(key, index) >> np.uint64(12)) + 0.5) * 2.0**-52
