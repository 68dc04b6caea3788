"""Surrogates of likelihoods that are known, against sums over a grid."""

import numpy as np
import pymc as pm
import pytest
from scipy.special import softmax

from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixture
from pymc_abc_partition._methods.learned.copies import pilot_among
from pymc_abc_partition._random_effects.links import ABOVE, BETWEEN, FREE
from pymc_abc_partition._surrogates.fitting import fit_surrogates, measure_gaps
from pymc_abc_partition._surrogates.locating import Locator
from pymc_abc_partition._surrogates.space import choose_space

MEMBERS, CENTRES = np.arange(4), np.array([-0.8, 0.0, 0.5, 1.0])


def teacher(atoms, members):
    """A curved ridge, which is turned over in the second case."""
    a, b, kind = atoms[..., 0], np.log(atoms[..., 1].clip(1e-9)), atoms[..., 2]
    bend = (1 - 2 * kind) * (a**2 - 0.5)
    return -(((b - bend) / 0.15) ** 2) / 2 - ((a - CENTRES[members, None]) / 0.5) ** 2 / 2 - kind


def draws_of(build, simulate, base):
    model = build(simulator=simulate, base=base, vary=False)
    return BaseDraws(model, BoundMixture(model, find_mixture(model, None)))


@pytest.fixture(scope="module")
def fitted(build):
    base = {"a": pm.Normal.dist(), "b": pm.LogNormal.dist(), "kind": pm.Bernoulli.dist(0.5)}
    draws = draws_of(build, lambda rng, a, b, kind: rng.normal(a + kind, b), base)
    pool = draws.draw(rng := np.random.default_rng(0), 20_000)[0]
    space = choose_space(draws, np.array([pool.min(axis=0), pool.max(axis=0)]))
    locator = Locator(rng, draws, space, MEMBERS, pool[:500]).run(teacher)
    pilot = pilot_among(pool[:5000])
    return fit_surrogates(rng, teacher, space, locator, pilot, draws.widen, lambda _: None), pool


def test_they_have_the_teachers_posterior_and_not_another_members(fitted):
    (surrogates, _), pool = fitted
    found = softmax(surrogates.for_each(pool), axis=1)
    true = softmax(teacher(np.tile(pool, (4, 1, 1)), MEMBERS), axis=1)
    assert np.abs(found - true).sum(axis=1).max() / 2 < 0.03
    assert np.abs(found - true[::-1]).sum(axis=1).min() / 2 > 0.3


def test_the_gap_shows_a_poor_one(fitted):
    (surrogates, visited), _ = fitted
    assert measure_gaps(teacher, surrogates, visited, MEMBERS).max() < 0.15
    other = measure_gaps(lambda atoms, rows: teacher(atoms, 3 - rows), surrogates, visited, MEMBERS)
    assert other.min() > 0.5


def test_the_sampler_gets_the_same_values_and_none_out_of_bounds(fitted):
    (surrogates, visited), _ = fitted
    likelihood, outputs = surrogates.for_sampler(), np.zeros(4)
    inputs = np.concatenate([visited[2, 0], [2, 2, 1, 0, 0], likelihood.payload])
    likelihood.evaluate(np.random.default_rng(0), inputs, outputs)
    np.testing.assert_allclose(outputs[:2], surrogates.for_each(visited[2, :1])[[2, 1], 0])
    inputs[0] = 100
    likelihood.evaluate(np.random.default_rng(0), inputs, outputs)
    assert outputs.tolist() == [-np.inf, -np.inf, 0, 0]


def test_bounds_are_found_and_a_count_of_many_levels_is_an_axis(build):
    base = {"a": pm.Normal.dist(), "b": pm.Uniform.dist(2, 5), "c": pm.HalfNormal.dist()}
    base |= {"many": pm.Poisson.dist(50), "few": pm.DiscreteUniform.dist(1, 3)}
    draws = draws_of(build, lambda rng, a, b, c, many, few: rng.normal(a + b + many + few, c), base)
    pool = draws.draw(np.random.default_rng(0), 1000)[0]
    space = choose_space(draws, np.array([pool.min(axis=0), pool.max(axis=0)]))
    assert space.links[:, 0].tolist() == [FREE, BETWEEN, ABOVE, FREE]
    np.testing.assert_allclose(space.links[1, 2:], [2 - 0.12, 5 + 0.12], atol=0.04)
    assert space.cases.tolist() == [[1], [2], [3]]
