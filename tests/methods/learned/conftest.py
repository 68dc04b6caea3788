import numpy as np
import pytest
from cases import structured

import pymc_abc_partition as pap


@pytest.fixture(scope="session")
def learn():
    """Return `learn_kernel`, small and quiet."""

    def learn(model, simulations=600, **options):
        return pap.learn_kernel(simulations, model=model, **({"progressbar": False} | options))

    return learn


@pytest.fixture(scope="session")
def kernel(build, learn):
    """That of the small model, for every test that only reads one."""
    return learn(build(), 2000)


@pytest.fixture(scope="session")
def run(sample):
    """Return a function that samples a model with a kernel."""

    def run(model, kernel, draws=100, **options):
        return sample(model, draws, step=pap.LearnedStep(kernel=kernel, model=model), **options)

    return run


@pytest.fixture(scope="session")
def series(build, learn):
    """AR(1) series: the case, the data, a function from data to a model, and a kernel."""
    case = structured.TUNED["AR(1) series"]
    y = case.data(np.random.default_rng(0), 40)

    def model_of(observed, **changes):
        arguments = {"simulator": case.simulate, "base": case.base(), "vary": False}
        return build(observed=observed, **arguments | changes)

    return case, y, model_of, learn(model_of(y), 8000)
