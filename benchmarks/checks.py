"""What a modeller's checks find: misfits, differences in elpd, and a slow density's answer.

python benchmarks/checks.py {misfits,elpd,slow}. Each row is printed when it is done.
"""

import argparse
import logging
import math
import time
import warnings

import arviz as az
import numba
import numpy as np
import pymc as pm
from cases import paper_sized
from scipy.signal import lfilter
from variation import slowest_of

import pymc_abc_partition as pap

QUIET = {"tune": 200, "cores": 1, "progressbar": False, "compute_convergence_checks": False}
N, HOURS, ROOT = 40, np.linspace(0, 2, 30), math.log(2 * math.pi) / 2


def line(rng, level, slope, noise, hours, arm):
    return level + slope * hours + noise * rng.standard_normal(len(hours))


#: What the report must say; and how standard normal noises are spoiled, given the arms.
PLANTED = {
    "none": ("no misfit", lambda rng, z, arm: z),
    "2% of lapses": ("outliers", lambda rng, z, arm: z + 8 * (rng.random(z.shape) < 0.02)),
    "an effect of 0.5 sd": ("where arm", lambda rng, z, arm: z + 0.5 * arm),
    "a memory of 0.3": ("the last", lambda rng, z, arm: lfilter([0.95], [1, -0.3], z)),
    "a bend of 0.4 sd": ("where hours", lambda rng, z, arm: z + 1.3 * (HOURS - 1) ** 2),
}


def misfits(options):
    kernel, hours = None, np.tile(HOURS, (N, 1))
    for name, (words, spoil) in PLANTED.items():
        rows = []
        for seed in range(options.data_sets):
            rng = np.random.default_rng(seed)
            own, arm = rng.normal(0, 0.4, (2, N, 1)), 1.0 * rng.integers(2, size=hours.shape)
            y = own[0] + own[1] * hours + 0.5 * spoil(rng, rng.standard_normal(hours.shape), arm)
            with pm.Model():
                base = {"level": pm.Normal.dist(), "slope": pm.Normal.dist()}
                base["noise"] = pm.LogNormal.dist(-0.7, 0.4)
                pap.PitmanYorMixture("z", line, base, y, covariates={"hours": hours, "arm": arm})
                kernel = kernel or pap.learn_kernel(progressbar=False)
                step = pap.LearnedStep(kernel=kernel, sweeps=2, progressbar=False)
                idata = pm.sample(200, chains=1, step=step, random_seed=seed, **QUIET)
            fit = pap.diagnose(idata).checks["fit"]
            rows.append((words in fit.finding, not fit.ok, float(pap.residuals(idata).std())))
        print("| {} | {:.0%} | {:.0%} | {:.2f} |".format(name, *np.mean(rows, axis=0)), flush=True)


def curve(rng, level, slope, bend=0.0):
    return level + slope * HOURS + bend * (HOURS - 1) ** 2 + 0.5 * rng.standard_normal(30)


def curve_logp(y, level, slope, bend=0.0):
    return np.sum(
        -2 * (y - level - slope * HOURS - bend * (HOURS - 1) ** 2) ** 2 - ROOT + np.log(2)
    )


def lognormal(rng, centre, width):
    return np.exp(centre + np.exp(width - 1) * rng.standard_normal(60))


def lognormal_logp(y, centre, width):
    return np.sum(
        -(((np.log(y) - centre) / np.exp(width - 1)) ** 2) / 2 - np.log(y) - width + 1 - ROOT
    )


def gamma(rng, centre, width):
    return rng.gamma(np.exp(2 - 2 * width), np.exp(centre + 2 * width - 2), 60)


def gamma_logp(y, centre, width):
    shape, log_scale = math.exp(2 - 2 * width), centre + 2 * width - 2
    return np.sum(
        (shape - 1) * np.log(y) - y / np.exp(log_scale) - shape * log_scale
    ) - 60 * math.lgamma(shape)


def learner(rng, rate, sharpness, habit=0.0):
    y, values, last = np.empty((80, 2)), np.full(2, 0.5), 0.0
    for at in range(80):
        choice = int(
            rng.logistic() < np.exp(1 + sharpness) * (values[1] - values[0]) + habit * last
        )
        y[at, 0], y[at, 1], last = choice, rng.random() < 0.3 + 0.4 * choice, 2.0 * choice - 1
        values[choice] += (y[at, 1] - values[choice]) / (1 + np.exp(1 - rate))
    return y


def learner_logp(y, rate, sharpness, habit=0.0):
    total, values, last = 0.0, np.full(2, 0.5), 0.0
    for at in range(80):
        odds, choice = np.exp(1 + sharpness) * (values[1] - values[0]) + habit * last, int(y[at, 0])
        last = 2.0 * choice - 1
        total += np.log(0.7 if choice == y[at, 1] else 0.3) - np.logaddexp(0, -last * odds)
        values[choice] += (y[at, 1] - values[choice]) / (1 + np.exp(1 - rate))
    return total


#: The first model of each pair makes the data.
PAIRS = {
    "a curve, or a line": [
        (curve, curve_logp, "level slope bend"),
        (curve, curve_logp, "level slope"),
    ],
    "lognormal times, or gamma": [
        (lognormal, lognormal_logp, "centre width"),
        (gamma, gamma_logp, "centre width"),
    ],
    "a learner with a habit, or without": [
        (learner, learner_logp, "rate sharpness habit"),
        (learner, learner_logp, "rate sharpness"),
    ],
}


def pointwise_elpd(simulate, logp, names, y):
    with pm.Model():
        base = {name: pm.Normal.dist(0, 0.6) for name in names.split()}
        pap.PitmanYorMixture("z", simulate, base, y, logp=logp)
        idata = pm.sample(200, chains=2, random_seed=0, **QUIET)
        pm.compute_log_likelihood(idata, progressbar=False)
    found = az.loo(idata, pointwise=True)
    return np.ravel(found.elpd_i if hasattr(found, "elpd_i") else found.loo_i)


def elpd(_):
    """In nats a member: the exact difference, its standard error, ours, and each kernel's loss."""
    logging.getLogger("pymc").setLevel(logging.INFO)
    logging.getLogger("pymc").addFilter(lambda record: "falls short" in record.getMessage())
    for name, models in PAIRS.items():
        rng, (simulate, _, names) = np.random.default_rng(0), models[0]
        y = [simulate(rng, *rng.normal(0.3, 0.25, len(names.split()))) for _ in range(N)]
        exact = np.array([pointwise_elpd(*model, y) for model in models])
        ours = np.array([pointwise_elpd(model[0], None, model[2], y) for model in models])
        gaps = np.subtract(*exact)
        row = (
            gaps.mean(),
            gaps.std() / N**0.5,
            np.subtract(*ours).mean(),
            *(exact - ours).mean(axis=1),
        )
        print("| {} | {:.2f} ({:.2f}) | {:.2f} | {:.2f}, {:.2f} |".format(name, *row), flush=True)


def slow(_):
    """The density is made slow by repeating it. The exact run's pace is that of its first draws."""
    for name, repeats in (("drug levels", 400), ("gambles", 8)):
        kind, fast = paper_sized.KINDS[name], numba.njit(paper_sized.KINDS[name].logp)

        def logp(y, p, x, fast=fast, repeats=repeats):
            return sum([fast(y, p + 1e-14 * turn, x) for turn in range(repeats)]) / repeats

        (y, x, _), ticks = kind.study(0), []
        with kind.model(y, x, True):
            exact = pm.sample(2500, chains=2, step=pap.MarginalStep(sweeps=3), **QUIET)
        with kind._replace(logp=logp).model(y, x, True):
            note = {"callback": lambda ticks=ticks, **_: ticks.append(time.process_time())}
            short = pm.sample(
                8, chains=1, step=pap.MarginalStep(sweeps=3), **QUIET | note | {"tune": 2}
            )
            pace, start = (ticks[-1] - ticks[-8]) / 7, time.process_time()
            copied = pm.sample(chains=2, step=pap.MarginalStep(surrogates=True), **QUIET)
            seconds = time.process_time() - start
        each = (
            1000 * pace / len(y) / float(short.sample_stats["cluster_n_evaluations"][0, 1:].mean())
        )
        needed = pace * 5000 * slowest_of(copied) / slowest_of(exact)
        error = float(np.abs(pap.similarity_matrix(exact) - pap.similarity_matrix(copied)).mean())
        gap = pap.diagnose(copied).checks["surrogates"].finding
        print(
            f"| {name} | {each:.2f} ms | {error:.3f} | {seconds:.0f} s | {needed:.0f} s | {gap} |",
            flush=True,
        )


def main():
    tables = {item.__name__: item for item in (misfits, elpd, slow)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--data-sets", type=int, default=10)
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.filterwarnings("ignore", "the log likelihood of")
    tables[options.table](options)


if __name__ == "__main__":
    main()
