"""Telling whether two simulators, which may use their random numbers differently, agree."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import stats

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.checked_generator import CheckedGenerator

_N_COMPARED, _N_TESTED, _N_CASES_TESTED = 4, 1000, 3
# A false alarm costs only speed. This level finds distribution functions that differ by 0.1.
_LEVEL = 1e-4


def have_same_law(
    first: Callable[..., Any], second: Callable[..., Any], cases: Sequence[Sequence[Any]]
) -> bool:
    """Compare `function(rng, *case)` draw by draw; and where that fails, in distribution."""
    n_tested = 0
    for seed, case in enumerate(cases):
        with suppress(ValueError, OverflowError), np.errstate(all="ignore"):  # NumPy refuses it.
            pair = [_draws(function, case, seed, _N_COMPARED) for function in (first, second)]
            is_alike = np.allclose(pair[0], pair[1], 1e-6, 0, equal_nan=True)
            if n_tested < _N_CASES_TESTED and not is_alike:
                n_tested += 1
                pair = [_draws(function, case, seed, _N_TESTED) for function in (first, second)]
                # The sum shows a wrong dependence between coordinates.
                one, other = (np.column_stack([draws, draws.sum(axis=1)]) for draws in pair)
                values = stats.ks_2samp(one, other, method="asymp").pvalue
                if not values.min() > _LEVEL / len(values):
                    return False
    return True


def _draws(function: Callable[..., Any], case: Sequence[Any], seed: int, size: int) -> Floats:
    rng = CheckedGenerator(np.random.SFC64(seed))
    return np.array([np.ravel(function(rng, *case)) for _ in range(size)], float)
