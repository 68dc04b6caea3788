"""The mean absolute error of `predict` on the paper's Gaussian example, n = 100.

Prints the median over five data sets, with the worst in brackets.
"""

import numpy as np
import pymc as pm
from cases import conjugate

import pymc_abc_partition as pap


def measure(seed):
    case, rng = conjugate.CASES["Gaussian, n = 100"], np.random.default_rng(seed)
    y, places = case.data(rng), [case.data(rng), np.linspace(-6, 6, 100), np.linspace(-10, 10, 100)]
    with pm.Model():
        pap.PitmanYorMixture("cluster", case.simulate, case.base(), y)
        trace = pm.sample(chains=4, cores=2, random_seed=seed, quiet=True)
        found = pap.predict(trace, np.concatenate(places)).values
    exact = case.exact_prediction(y, pap.point_estimate(trace).values, np.concatenate(places))
    return np.abs(found - exact).reshape(len(places), -1).mean(axis=1)


def main():
    errors = np.array([measure(seed) for seed in range(5)]).T
    print("| New observations | Error |\n|---|---|")
    for name, row in zip(["like the data", "from -6 to 6", "from -10 to 10"], errors, strict=True):
        print(f"| {name} | {np.median(row):.3f} ({row.max():.3f}) |")


if __name__ == "__main__":
    main()
