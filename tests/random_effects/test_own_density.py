"""The graphs of the own parameters' density and of the correlations."""

import numpy as np
import pymc as pm
import pytest
from pytensor.graph.traversal import ancestors
from scipy import stats

import pymc_abc_partition as pap


def model_of(size):
    with pm.Model() as model:
        base = {"v": pm.Normal.dist(0, 3, shape=size), "noise": pm.LogNormal.dist(0, 0.3)}
        y = np.random.default_rng(0).normal(size=(6, size))
        pap.PitmanYorMixture("c", lambda rng, v, noise: rng.normal(v, noise), base, y, vary=True)
    return model


def test_forty_entries_have_the_graph_of_four():
    models = map(model_of, (4, 40))
    few, many = (len([*ancestors([each.logp(), each["c_correlation"]])]) for each in models)
    assert many == few


def test_the_density_is_a_multivariate_normals():
    model = model_of(12)
    names = [*(variable.name for variable in model.free_RVs), "c_correlation"]
    draw = dict(zip(names, pm.draw([model[name] for name in names], random_seed=0), strict=True))
    own, centres = (
        np.column_stack([draw[f"c_{kind}v"], np.log(draw[f"c_{kind}noise"])])
        for kind in ("own_", "")
    )
    spreads = np.append(draw["c_spread_v"], draw["c_spread_noise"])
    law = stats.multivariate_normal(cov=draw.pop("c_correlation") * np.outer(spreads, spreads))
    found = model.compile_logp([model["c_own_v"], model["c_own_noise"]], mode="FAST_COMPILE")(draw)
    factors = draw["c_spread_factor"]
    logs = law.logpdf((own - centres) / factors[:, None]) - 13 * np.log(factors)
    assert found == pytest.approx((logs - own[:, -1]).sum())
