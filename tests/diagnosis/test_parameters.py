"""The mixing of the clusters' parameters and of other variables, on draws with a known law."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy.signal import lfilter

import pymc_abc_partition as pap

CODES = np.repeat(np.arange(14), [30, 20, *[1] * 12])
DIMS = ("chain", "draw", "cluster_obs")


def series(seed, memory, *shape, chains=4):
    """Return stationary autoregressions, whose ESS is (1 - memory) / (1 + memory) a draw."""
    noise = np.random.default_rng(seed).normal(size=(chains, 3000, *shape))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=1)[:, -500:]


def trace_of(atoms, **others):
    """Return a trace of `MarginalStep` in which the partition never moves."""
    labels = np.broadcast_to(CODES, (*atoms.shape[:2], len(CODES)))
    posterior = {
        "cluster": (DIMS, labels),
        "cluster_n_clusters": (DIMS[:2], labels.max(axis=2) + 1),
        "cluster_mu": (DIMS, atoms[..., CODES]),
        "cluster_kind": (DIMS, labels % 2),
    }
    posterior |= {name: ((*DIMS[:2], name + "_dim")[: x.ndim], x) for name, x in others.items()}
    ones = np.ones(atoms.shape[:2])
    statistics = {"method_gibbs": ones > 0, "n_evaluations": ones, "n_failed_evaluations": 0 * ones}
    statistics = {f"cluster_{name}": (DIMS[:2], x) for name, x in statistics.items()}
    groups = {"posterior": xr.Dataset(posterior), "sample_stats": xr.Dataset(statistics)}
    return xr.DataTree.from_dict(groups)


def test_summary_has_r_hat_and_ess_after_its_other_columns():
    atoms = series(0, 0.5, 14)
    table = pap.summary(trace_of(atoms))
    assert list(table)[2:] == [
        *(f"{name}_{end}" for name in ("mu", "kind") for end in ("mean", "lower", "upper")),
        *(f"{name}_{end}" for name in ("mu", "kind") for end in ("r_hat", "ess")),
    ]
    assert table.loc[1, "mu_ess"] == pytest.approx(float(az.ess(atoms[..., 1])))
    assert table.loc[1, "mu_r_hat"] == pytest.approx(float(az.rhat(atoms[..., 1])))
    assert table["mu_ess"].mean() == pytest.approx(2000 / 3, rel=0.15)
    assert table[["kind_r_hat", "kind_ess"]].isna().all(axis=None)


def test_constants_and_slow_observations_raise_no_alarm():
    weights = np.random.default_rng(0).dirichlet(np.ones(7), (4, 500))
    by_row = series(2, 0.5, len(CODES))
    by_row[..., :5] = series(3, 0.999, 5)
    others = {"one": weights.sum(axis=2), "none": np.full((4, 500), np.nan), "by_row": by_row}
    report = pap.diagnose(trace_of(series(1, 0.5, 14), many=series(4, 0.5, 100), **others))
    assert str(report).startswith("cluster: no problem found")
    assert {"parameters", "variables"} <= set(report.checks)


@pytest.mark.parametrize("chains", [1, 4])
@pytest.mark.parametrize("is_frozen", [False, True])
def test_one_slow_cluster_fails_a_run_unless_it_is_tiny(chains, is_frozen):
    slow = series(1, 0.999, chains=chains)
    for cluster, problems in ((1, ["parameters"]), (5, [])):
        atoms = series(0, 0.2, 14, chains=chains)
        atoms[..., cluster] = slow[:, :1] if is_frozen else slow
        report = pap.diagnose(trace_of(atoms))
        assert report.problems == problems
        row = np.argmax(cluster == CODES)
        assert f"mu of the cluster of row {row} " in report.checks["parameters"].finding
        assert "have not mixed" in " ".join(str(report).split())
        assert "ABC" not in str(report)
        assert "counts" not in str(report)


def test_another_variable_that_is_slow_is_named():
    effects = series(1, 0.2, 30)
    effects[..., 17] = series(2, 0.999)
    report = pap.diagnose(trace_of(series(0, 0.2, 14), effects=effects))
    assert report.problems == ["variables"]
    assert "effects[17]" in report.checks["variables"].finding
    stuck = trace_of(series(0, 0.2, 14), latent=series(3, 0.999, len(CODES)))
    assert pap.diagnose(stuck).problems == ["variables"]


@pytest.mark.slow
def test_a_simulator_of_counts_is_named_as_the_cause(sample):
    def outbreak(rng, rate):
        ill, total = 20, 0
        for _ in range(12):
            ill = rng.binomial(ill, 0.5) + rng.poisson(rate)
            total += ill
        return np.array([np.log(total + 1.0), np.log(ill + 1.0)])

    rng = np.random.default_rng(0)
    y = [outbreak(rng, rate) for rate in np.repeat([40.0, 200.0], 25)]
    with pm.Model() as model:
        pap.PitmanYorMixture("cluster", outbreak, {"rate": pm.LogNormal.dist(4, 1)}, y)
    report = pap.diagnose(sample(model, 150, tune=150, chains=2, abc_partition={"sweeps": 4}))
    assert "parameters" in report.problems
    assert "as one of counts does" in " ".join(str(report).split())
