"""A base's draws and its density in coordinates are two routes to one law."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from laws import (
    AGREES,
    DISCOUNT,
    STRENGTH,
    discrepancy,
    partition_probability,
    partitions,
    which_partition,
)

from pymc_abc_partition._component.base_measure import BaseMeasure
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixtures
from pymc_abc_partition._methods.abc.chain import Chain
from pymc_abc_partition._methods.abc.core import AbcSweep
from pymc_abc_partition._methods.abc.target import TargetMaker


def moving_bounds():
    top = pm.Gamma.dist(4, 2)
    return {"inside": pm.Uniform.dist(0, top), "top": top}


def indexed():
    kind = pm.Categorical.dist([0.5, 0.3, 0.2])
    return {"kind": kind, "mu": pm.Normal.dist(pt.as_tensor([-1.0, 0, 1])[kind], 1, shape=2)}


def compound():
    mu = pm.Normal.dist(0, 0.5)
    return {"mu": mu, "above": pm.Truncated.dist(pm.Logistic.dist(mu, 1), lower=0)}


def vectors():
    scale = pm.LogNormal.dist(0, 0.3)
    covariance = scale * np.array([[1, 0.5], [0.5, 1]])
    return {"scale": scale, "mu": pm.MvNormal.dist(np.zeros(2), covariance)}


BASES = {
    "moving bounds": moving_bounds,
    "indexed": indexed,
    "compound": compound,
    "vectors": vectors,
    "simplex": lambda: {"w": pm.Dirichlet.dist([2.0, 3, 4])},
    "zero sum": lambda: {"effects": pm.ZeroSumNormal.dist(1.0, shape=3)},
    "angle, mixture": lambda: {
        "angle": pm.VonMises.dist(2.5, 1),
        "mu": pm.NormalMixture.dist([0.3, 0.7], [-1, 1], [1, 0.7]),
    },
}


def noise(rng):
    return rng.random()


@pytest.mark.slow
@pytest.mark.parametrize("name", BASES)
def test_moves_that_use_the_density_sample_the_prior(build, name):
    """Splits and merges also need the density's constant factor, or they favour one count."""
    base, n = BASES[name](), 3
    model = build(
        simulator=noise, base=base, observed=np.zeros(n), strength=STRENGTH, discount=DISCOUNT
    )
    bound_mixture = BoundMixture(model, *find_mixtures(model, None))
    target, measure = TargetMaker(bound_mixture, 1.0)(), bound_mixture.mixture.base
    assert target.prior.is_normalised
    chain = Chain(target, np.random.default_rng(0), np.ones(len(target.prior.is_discrete)))
    chain.run(AbcSweep(n, 0, 0, 0), 100, np.inf)  # Only site moves part the start's equal seeds.
    labels, values = [], []
    for _ in range(4000):
        chain.run(AbcSweep(site=0, walk=6, redraw=0, split_merge=3), 6, np.inf)
        labels.append(chain.read().labels)
        values.append(chain.read().values[0])
    law = np.array([partition_probability(row) for row in partitions(n)])
    assert discrepancy(which_partition(np.array(labels)), law) < AGREES

    def moments(atoms):
        return np.hstack([atoms, (atoms[:, :, None] * atoms[:, None]).reshape(len(atoms), -1)])

    by_pymc = dict(zip(base, pm.draw(list(base.values()), 4000, random_seed=1), strict=True))
    reference = moments(measure.layout.flatten(by_pymc))
    assert discrepancy(moments(np.array(values)), reference) < AGREES
    own = measure.layout.flatten(measure.draw(np.random.default_rng(2), 4000, {}))
    assert discrepancy(moments(own), reference) < AGREES


def test_a_density_of_unknown_constant_is_not_split_or_merged(build, sample):
    mu = pm.CustomDist.dist(
        logp=lambda value: 7 - value**2 / 2, random=lambda rng, size: rng.normal(size=size)
    )
    stats = sample(build(base={"mu": mu, "sigma": pm.HalfNormal.dist(1)})).sample_stats
    assert stats["cluster_split_merge_acceptance_rate"].isnull().all()
    assert stats["cluster_atom_acceptance_rate"].mean() > 0.1


def shared():
    both = pm.Normal.dist()
    return {"a": both, "b": both}


@pytest.mark.parametrize(
    ("base", "error", "message"),
    [
        (lambda: [pm.Normal.dist()], TypeError, "base must map names"),
        (dict, ValueError, "base is empty"),
        (lambda: {"a": 1.5}, TypeError, r"base\['a'\] must be a PyMC distribution.*1.5"),
        (lambda: {"a": 2 * pm.Normal.dist()}, TypeError, "arithmetic in the simulator"),
        (shared, ValueError, "one object"),
        (lambda: {"a": pm.Normal.dist(pm.Normal.dist())}, ValueError, "not in base"),
        (lambda: {"a": pm.Flat.dist()}, ValueError, "proper distribution"),
        (lambda: {"a": pm.Normal.dist(0, -1)}, ValueError, r"cannot draw from base\['a'\]"),
        (lambda: {"a": pm.Censored.dist(pm.Normal.dist(), 0, None)}, ValueError, "point mass at 0"),
    ],
)
def test_bad_base(base, error, message):
    with pytest.raises(error, match=message):
        BaseMeasure(base(), pm.Model())
