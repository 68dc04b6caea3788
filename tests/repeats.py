"""For the tests that one seed gives one trace, however it is run."""

import numpy as np


def assert_same(first, second, chains=slice(None)):
    for group in ("posterior", "sample_stats"):
        for name, values in first[group].data_vars.items():
            np.testing.assert_array_equal(values[chains], second[group][name][chains], name)


def in_python(rng, **values):
    """numba cannot compile this."""
    return rng.normal(values["mu"], values["sigma"])
