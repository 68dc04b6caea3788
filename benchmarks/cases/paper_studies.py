"""The paper's three simulation studies, and the samplers that it compares."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pymc as pm

import pymc_abc_partition as pap
from cases import conjugate

G_AND_K = np.array([[-3, 0.75, -0.9, 0.1], [3, 0.5, 0.4, 0.5]])


@dataclass
class Study:
    """Two groups with these `atoms` and `weights`.

    `q` and `acceptance` are for the paper's samplers.
    """

    simulate: Callable
    base: Callable
    atoms: np.ndarray
    weights: list
    samplers: list
    logp: Callable = None
    q: int = 1
    acceptance: float = 0.1
    discount: float = 0.2

    def data(self, n, replication):
        """Return observations, and their true labels."""
        rng = np.random.default_rng([n, replication])
        truth = rng.choice(2, n, p=self.weights)
        return np.array([self.simulate(rng, *self.atoms[label]) for label in truth]), truth

    def model(self, y):
        with pm.Model() as model:
            y = pm.Data("y", y)
            pap.PitmanYorMixture(
                "cluster",
                self.simulate,
                self.base(),
                y,
                discount=self.discount,
                logp=self.logp,
                vary=False,
            )
        return model


def normal_logp(y, mu, s2):
    return -0.5 * ((y - mu) ** 2 / s2 + np.log(2 * np.pi * s2))


def g_and_k_base(positive=(1, 2), skew=5, shape=None):
    """By default, as the paper prints it."""
    wide, positive = (pm.Normal, 0, 5), (pm.InverseGamma, *positive)
    laws = {"a": wide, "b": positive, "g": (pm.Normal, 0, skew), "k": positive}
    return {name: law.dist(*arguments, shape=shape) for name, (law, *arguments) in laws.items()}


def urn(epsilon, study, **options):
    return pap.ABCPartitionStep(method="urn", epsilon=epsilon, q=study.q, **options)


def adaptive(adapt, study, **options):
    return urn(pap.AdaptiveThreshold(adapt, acceptance=study.acceptance), study, **options)


#: Each makes its step in the current model, given the study and n.
SAMPLERS = {
    "ABC1": lambda study, n: urn(math.sqrt(math.log(n)), study),
    "ABC2": lambda study, n: urn(0.9 * math.sqrt(math.log(n)), study),
    "ABCad1": lambda study, n: adaptive("tuning", study),
    "ABCad2": lambda study, n: adaptive("always", study),
    "ABCad2, Sinkhorn": lambda study, n: adaptive("always", study, solver="sinkhorn"),
    "Neal 2": lambda study, n: pap.MarginalStep(auxiliary=0, sweeps=1),
    "Neal 8, m = 10": lambda study, n: pap.MarginalStep(auxiliary=10, sweeps=1),
    "Neal 8, m = 100": lambda study, n: pap.MarginalStep(auxiliary=100, sweeps=1),
    "MarginalStep": lambda study, n: pap.MarginalStep(),
    "ours": lambda study, n: pap.ABCPartitionStep(),
}
STUDIES = {
    "Gaussian": Study(
        conjugate.simulate_normal,
        conjugate.CASES["Gaussian, n = 100"].base,
        np.array([[-3.0, 1], [3, 1]]),
        [0.75, 0.25],
        ["ABC1", "ABC2", "ABCad1", "ABCad2", "Neal 2", "ours"],
        normal_logp,
        q=2,
    ),
    "g-and-k": Study(
        pap.simulators.g_and_k,
        g_and_k_base,
        G_AND_K,
        [0.75, 0.25],
        ["ABCad1", "ABCad2", "Neal 8, m = 10", "Neal 8, m = 100", "ours"],
    ),
    "bivariate g-and-k": Study(
        pap.simulators.multivariate_g_and_k(0.5),
        lambda: g_and_k_base(shape=2),
        np.repeat(G_AND_K[:, :, None], 2, axis=2),
        [0.5, 0.5],
        ["ABCad2", "ABCad2, Sinkhorn", "ours"],
    ),
}
# The authors' scripts (mberaha/abc_partition) have other settings than their paper prints.
STUDIES["g-and-k, scripts"] = replace(
    STUDIES["g-and-k"], base=lambda: g_and_k_base((2, 1)), acceptance=0.05
)
STUDIES["bivariate g-and-k, scripts"] = replace(
    STUDIES["bivariate g-and-k"], base=lambda: g_and_k_base((10, 10), math.sqrt(5), 2), discount=0.1
)
