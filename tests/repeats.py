"""For the tests that repeat a run: in other ways, or on other cases."""

import numpy as np
import pytest


def assert_same(first, second, chains=slice(None)):
    for group in ("posterior", "sample_stats"):
        for name, values in first[group].data_vars.items():
            np.testing.assert_array_equal(values[chains], second[group][name][chains], name)


def in_python(rng, **values):
    """numba cannot compile this."""
    return rng.normal(values["mu"], values["sigma"])


def one_quick(cases, quick=0):
    """Return a test's cases with all but one marked slow."""
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else (case,)),
            marks=() if number == quick else pytest.mark.slow,
        )
        for number, case in enumerate(cases)
    ]
