"""Six tasks of sbibm (Lueckmann et al. 2021), untuned: python benchmarks/sbibm_tasks.py FOLDER.

A huge strength leaves each observation alone, with its own posterior. The score is a classifier's
accuracy at telling our draws from exact ones, so 0.5 is perfect.
"""

import argparse
import logging
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pymc as pm
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neural_network import MLPClassifier

import pymc_abc_partition as pap

N_DRAWS, SIMULATIONS = 10_000, 100_000


def two_moons(rng, theta):
    angle, radius = rng.uniform(-np.pi / 2, np.pi / 2), rng.normal(0.1, 0.01)
    across = radius * np.cos(angle) + 0.25 - abs(theta[0] + theta[1]) / np.sqrt(2)
    return np.array([across, radius * np.sin(angle) + (theta[1] - theta[0]) / np.sqrt(2)])


def gaussian_mixture(rng, theta):
    return theta + (1.0 if rng.random() < 0.5 else 0.1) * rng.standard_normal(2)


def slcp(rng, theta):
    y, rho = rng.standard_normal((4, 2)), np.tanh(theta[4])
    y[:, 1] = rho * y[:, 0] + np.sqrt(1 - rho**2) * y[:, 1]
    return (theta[:2] + theta[2:4] ** 2 * y).ravel()


@numba.njit
def solve(slopes, logs, theta, interval):
    """Return two populations at ten times, by Runge-Kutta steps in their logs."""
    found, step = np.empty((2, 10)), interval / 60
    x, y = logs
    for time in range(10):
        found[:, time] = np.exp(x), np.exp(y)
        for _ in range(60):
            a = slopes(x, y, theta)
            b = slopes(x + step / 2 * a[0], y + step / 2 * a[1], theta)
            c = slopes(x + step / 2 * b[0], y + step / 2 * b[1], theta)
            d = slopes(x + step * c[0], y + step * c[1], theta)
            x += step / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0])
            y += step / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1])
    return found


@numba.njit
def infection(susceptible, infected, theta):
    return -theta[0] * np.exp(infected), theta[0] * np.exp(susceptible) - theta[1]


@numba.njit
def predation(prey, predators, theta):
    return theta[0] - theta[1] * np.exp(predators), theta[3] * np.exp(prey) - theta[2]


def sir(rng, theta):
    shares = solve(infection, (np.log1p(-1e-6), np.log(1e-6)), theta, 17.0)[1]
    return np.array([1.0 * rng.binomial(1000, min(share, 1.0)) for share in shares])


def lotka_volterra(rng, theta):
    sizes = solve(predation, (np.log(30.0), 0.0), theta, 2.1).ravel().clip(1e-10, 1e4)
    return sizes * np.exp(0.1 * rng.standard_normal(20))


def tasks(folder):
    """Return each one's simulator and prior."""
    design = np.ascontiguousarray(pd.read_csv(folder / "bernoulli_glm_design.csv.gz"))
    steps, precision = np.eye(9) - np.eye(9, k=-1), np.diag([0.5] + [0.0] * 9)
    factor = steps @ steps + np.diag(np.sqrt(np.arange(9) / 9))
    precision[1:, 1:] = factor.T @ factor

    def bernoulli_glm_raw(rng, theta):
        return 1.0 * (rng.random(100) * (1 + np.exp(-design @ theta)) < 1)

    found = {
        two_moons: pm.Uniform.dist(-1, 1, shape=2),
        gaussian_mixture: pm.Uniform.dist(-10, 10, shape=2),
        slcp: pm.Uniform.dist(-3, 3, shape=5),
        sir: pm.LogNormal.dist(np.log([0.4, 0.125]), [0.5, 0.2]),
        lotka_volterra: pm.LogNormal.dist([-0.125, -3, -0.125, -3], 0.5),
        bernoulli_glm_raw: pm.MvNormal.dist(np.zeros(10), np.linalg.inv(precision)),
    }
    return {simulate.__name__: (simulate, prior) for simulate, prior in found.items()}


def classifier_score(exact, ours, n_folds):
    points = (np.vstack([exact, ours]) - exact.mean(axis=0)) / exact.std(axis=0)
    classifier = MLPClassifier((10 * exact.shape[1],) * 2, max_iter=10_000, random_state=1)
    folds = list(KFold(5, shuffle=True, random_state=1).split(points))[:n_folds]
    labels = np.repeat([0, 1], [len(exact), len(ours)])
    return cross_val_score(classifier, points.astype("f"), labels, cv=folds).mean()


def best_published(folder, name):
    rows = pd.read_csv(folder / "published_c2st.csv.gz").query(
        "task == @name and num_simulations == @SIMULATIONS and num_observation <= 3"
    )
    rows = rows[rows["run"] == ("rerun" if name == "gaussian_mixture" else "paper")]
    return rows.groupby("algorithm")["C2ST"].mean().reindex(["NLE", "NRE", "NPE"]).min()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+")
    parser.add_argument("--folds", type=int, default=5, help="how many of the five to score")
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    for name in options.only or tasks(options.folder):
        simulate, prior = tasks(options.folder)[name]
        y = pd.read_csv(options.folder / f"{name}_observations.csv.gz").filter(regex="^data_")[:3]
        with pm.Model():
            pap.PitmanYorMixture(
                "z", simulate, {"theta": prior}, y.to_numpy(), strength=1e9, vary=False
            )
            kernel = pap.learn_kernel(SIMULATIONS, progressbar=False)
            quiet = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
            step = pap.LearnedStep(kernel=kernel)
            idata = pm.sample(N_DRAWS // 4, tune=300, chains=4, step=step, random_seed=0, **quiet)
        ours = idata.posterior["z_theta"].values.reshape(N_DRAWS, 3, -1)
        exact = pd.read_csv(options.folder / f"{name}_reference.csv.gz").groupby("observation")
        scores = [
            classifier_score(draws.to_numpy()[:, 1:], ours[:, at], options.folds)
            for at, (_, draws) in enumerate(exact)
        ]
        flags = (report := pap.diagnose(idata)).problems + report.cautions
        best = best_published(options.folder, name)
        print(
            f"| {name} | {np.mean(scores):.2f} | {best:.2f} | {flags} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
