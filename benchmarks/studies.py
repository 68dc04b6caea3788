"""The paper's three simulation studies, and the samplers that it compares."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import cases
import numpy as np
import pymc as pm

import pymc_abc_partition as pap

G_AND_K = np.array([[-3, 0.75, -0.9, 0.1], [3, 0.5, 0.4, 0.5]])


@dataclass
class Study:
    """Two groups with these `atoms` and `weights`; `exact` names the reference sampler."""

    simulate: Callable
    base: Callable
    atoms: np.ndarray
    weights: list
    samplers: list
    exact: str
    logp: Callable = None

    def data(self, n, replication):
        """Return observations, and their true labels."""
        rng = np.random.default_rng([n, replication])
        truth = rng.choice(2, n, p=self.weights)
        return np.array([self.simulate(rng, *self.atoms[label]) for label in truth]), truth

    def model(self, y):
        with pm.Model() as model:
            y = pm.Data("y", y)
            pap.PitmanYorMixture("cluster", self.simulate, self.base(), y, logp=self.logp)
        return model


def normal_logp(y, mu, s2):
    return -0.5 * ((y - mu) ** 2 / s2 + np.log(2 * np.pi * s2))


def g_and_k_base(shape=None):
    wide, positive = (pm.Normal, 0, 5), (pm.InverseGamma, 1, 2)
    laws = {"a": wide, "b": positive, "g": wide, "k": positive}
    return {name: law.dist(*arguments, shape=shape) for name, (law, *arguments) in laws.items()}


def urn(epsilon, **options):
    return pap.ABCPartitionStep(method="urn", epsilon=epsilon, q=2, **options)


#: Each makes its step in the current model, given n.
SAMPLERS = {
    "ABC1": lambda n: urn(math.sqrt(math.log(n))),
    "ABC2": lambda n: urn(0.9 * math.sqrt(math.log(n))),
    "ABCad1": lambda n: urn(pap.AdaptiveThreshold("tuning")),
    "ABCad2": lambda n: urn(pap.AdaptiveThreshold("always")),
    "ABCad2, Sinkhorn": lambda n: urn(pap.AdaptiveThreshold("always"), solver="sinkhorn"),
    "Neal 2": lambda n: pap.MarginalStep(auxiliary=0, sweeps=1),
    "Neal 8, m = 10": lambda n: pap.MarginalStep(auxiliary=10, sweeps=1),
    "Neal 8, m = 100": lambda n: pap.MarginalStep(auxiliary=100, sweeps=1),
    "ours": lambda n: pap.ABCPartitionStep(),
}
STUDIES = {
    "Gaussian": Study(
        cases.simulate_normal,
        cases.CASES["Gaussian, n = 100"].base,
        np.array([[-3.0, 1], [3, 1]]),
        [0.75, 0.25],
        ["ABC1", "ABC2", "ABCad1", "ABCad2", "Neal 2", "ours"],
        "Neal 2",
        normal_logp,
    ),
    "g-and-k": Study(
        pap.simulators.g_and_k,
        g_and_k_base,
        G_AND_K,
        [0.75, 0.25],
        ["ABCad1", "ABCad2", "Neal 8, m = 10", "Neal 8, m = 100", "ours"],
        "Neal 8, m = 10",
    ),
    "bivariate g-and-k": Study(
        pap.simulators.multivariate_g_and_k(0.5),
        lambda: g_and_k_base(2),
        np.repeat(G_AND_K[:, :, None], 2, axis=2),
        [0.5, 0.5],
        ["ABCad2", "ABCad2, Sinkhorn", "ours"],
        "Neal 8, m = 10",
    ),
}
