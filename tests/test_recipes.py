"""The recipes of the manual, against the densities that their simulators happen to have."""

import math
import re
from functools import partial
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import pymc_abc_partition as pap

PAGE = (Path(__file__).parents[1] / "docs" / "recipes.md").read_text(encoding="utf-8")
QUIET = {"chains": 2, "cores": 1, "progressbar": False, "compute_convergence_checks": False}


def sessions(y, speed, practice, session):
    return -np.sum((np.log(y) + speed + practice * session) ** 2) / 0.18


def assays(y, start, decline):
    total = 0.0
    for at in range(10):
        score = (y[at] - start + decline * at) / 0.4
        total += -(score**2) / 2 if y[at] > 1 else math.log(math.erfc(-score / 2**0.5) + 1e-300)
    return total


def visits(y, start, slope):
    total = 0.0
    for at in range(10):
        odds = start + slope * at - 4
        if np.isnan(y[at]):
            return total - np.logaddexp(0, -odds)
        total -= 2 * (y[at] - start - slope * at) ** 2 + (at > 0) * np.logaddexp(0, odds)
    return total


def omissions(y, speed, spread):
    late, seen = math.log(math.erfc(speed / spread / 2**0.5) + 1e-300), y[~np.isnan(y)]
    squares = np.sum(((np.log(seen) + speed) / spread) ** 2)
    return late * (len(y) - len(seen)) - squares / 2 - len(seen) * np.log(spread)


def fit(name, **options):
    """Return the own parameters' draws, and the similarities."""
    [code] = [
        item
        for item in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
        if f"as {name}:" in item
    ]
    names = {"np": np, "pm": pm, "pap": pap, "rng": np.random.default_rng(0)}
    exec(
        code.replace("pap.PitmanYorMixture", "mixture"),
        names := names | {"mixture": partial(pap.PitmanYorMixture, **options)},
    )
    idata = pm.sample(700, tune=200, model=names[name], random_seed=0, **QUIET)
    own = [item.values for key, item in idata.posterior.items() if "_own_" in key]
    return np.concatenate(own, axis=2), pap.similarity_matrix(idata).values


@pytest.mark.slow
@pytest.mark.parametrize("logp", [sessions, assays, visits, omissions])
def test_a_recipe_gives_the_exact_answer(logp):
    (own, pairs), (exact, known) = fit(logp.__name__), fit(logp.__name__, logp=logp)
    gaps = (own.mean(axis=(0, 1)) - exact.mean(axis=(0, 1))) / exact.std(axis=(0, 1))
    assert np.sqrt(np.mean(gaps**2)) < 0.2
    assert np.abs(pairs - known).mean() < 0.04
