"""Outcomes that are a sum over observations are found, and evaluated for some rows alone."""

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from repeats import one_quick

import pymc_abc_partition as pap
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixtures

RNG = np.random.default_rng(0)
X, Z = RNG.normal(size=(6, 2)), RNG.normal(size=6)
BY_ROW = {
    "regression": lambda m: pm.Normal(
        "o", (m["c_b"] * X).sum(1) + m["c_mu"], m["noise"], observed=Z
    ),
    "logistic": lambda m: pm.Bernoulli("o", logit_p=m["c_b"][:, 1] + m["noise"], observed=Z > 0),
    "own scale": lambda m: pm.Normal("o", m["c_b"], pt.exp(m["c_mu"])[:, None], observed=X),
    "product": lambda m: pm.Poisson(
        "o", pt.exp(m["c_b"] @ X[0]), observed=pm.Data("d", np.arange(6))
    ),
    "latent": lambda m: pm.Gamma("o", 2, pt.exp(m["c_mu"]), shape=6),
    "potential": lambda m: pm.Potential("o", -(m["c_mu"] ** 2).sum()),
}
JOINT = {
    "centred": lambda m: pm.Normal("o", m["c_mu"] - m["c_mu"].mean(), observed=Z),
    "reversed": lambda m: pm.Normal("o", m["c_mu"][::-1], observed=Z),
    "by label": lambda m: pm.Normal("o", pt.as_tensor(Z)[m["c"]], observed=Z),
    "outer": lambda m: pm.Potential("o", m["c_mu"][:, None] * m["c_mu"]),
    "mixed rows": lambda m: pm.Normal("o", pt.dot(np.outer(Z, Z), m["c_b"]), observed=X),
    "across": lambda m: pm.Normal("o", m["c_mu"], observed=np.outer(Z, Z)),
}


def bind(add):
    with pm.Model() as model:
        base = {"mu": pm.Normal.dist(), "b": pm.Normal.dist(shape=2)}
        pap.PitmanYorMixture("c", lambda rng, mu, b: rng.normal(mu + b[0]), base, Z)
        pm.HalfNormal("noise")
        add(model)
    return model, BoundMixture(model, *find_mixtures(model, None))


@pytest.mark.parametrize(
    "name",
    one_quick(BY_ROW),
)
def test_rows_have_pymcs_own_density(name):
    model, bound_mixture = bind(BY_ROW[name])
    atom, rows = np.array([0.3, -0.7, 1.1]), [4, 1, 5]
    point = model.initial_point(0) | {"c_mu": np.full(6, atom[0]), "c_b": np.tile(atom[1:], (6, 1))}
    point["noise_log__"] = np.array(0.4)
    by_row, joint, _ = bound_mixture.outcomes.functions(point)
    assert joint is None
    evaluate, found = by_row.evaluate, np.zeros(6)
    inputs = np.concatenate([atom, [3], rows, np.zeros(3), by_row.payload])
    numba.njit(lambda rng, inputs, outputs: evaluate(rng, inputs, outputs))(RNG, inputs, found)
    known = model.compile_logp(model["o"], sum=False, mode="FAST_COMPILE")(point)[0]
    known = known.reshape(6, -1).sum(axis=1) if known.ndim else np.full(6, known / 6)
    np.testing.assert_allclose(found[:3], known[rows])


@pytest.mark.parametrize("name", JOINT)
def test_a_term_that_couples_rows_is_evaluated_whole(name):
    outcomes = bind(JOINT[name])[1].outcomes
    assert (len(outcomes._rows.terms), len(outcomes._joint_terms)) == (0, 1)
