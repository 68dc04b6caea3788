import matplotlib
import numpy as np
import pymc as pm
import pytest
from laws import normal_base, simulate_normal

import pymc_abc_partition as pap

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def y():
    """Two groups, in no order."""
    rng = np.random.default_rng(0)
    return rng.normal(rng.choice([-2.0, 2.0], 20), 0.6)


@pytest.fixture(scope="session")
def build(y):
    """Return a function that makes a small model, with any argument of the mixture replaced."""

    def build(**changes):
        arguments = {"simulator": simulate_normal, "base": normal_base(), "observed": y}
        with pm.Model() as model:
            pap.PitmanYorMixture("cluster", **(arguments | changes))
        return model

    return build


@pytest.fixture(scope="session")
def sample():
    """Return `pm.sample`, short and quiet."""

    def sample(model, draws=30, **options):
        short = {"tune": 30, "chains": 1, "cores": 1, "random_seed": 1, "progressbar": False}
        return pm.sample(draws, model=model, compute_convergence_checks=False, **(short | options))

    return sample
