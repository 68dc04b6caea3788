# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 7. Kinds, or a continuum?
#
# A mixture always returns clusters. Whether there are *kinds* of people is another question. We
# make two populations of 80, and measure each person's level 30 times. In one, the levels are
# skewed and have no gap. In the other there are two kinds. No two people are quite alike in either.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pymc_abc_partition as pap

rng = np.random.default_rng(0)
plt.rcParams["figure.constrained_layout.use"] = True


def simulate(rng, level):
    return rng.normal(level, 1, 30)


def logp(y, level):
    return -0.5 * ((y - level) ** 2).sum()


levels = {
    "one population": rng.gamma(3, 0.8, 80),
    "two kinds": rng.normal(np.repeat([1, 4], 40), 0.5),
}
data = {name: np.array([simulate(rng, each) for each in own]) for name, own in levels.items()}


def fit(y, vary):
    with pm.Model():
        base = {"level": pm.Normal.dist(2.5, 2)}
        pap.PitmanYorMixture("cluster", simulate, base, y, logp=logp, vary=vary)
        quiet = {"quiet": True, "compute_convergence_checks": False}
        return pm.sample(
            tune=300, step=pap.MarginalStep(), chains=2, cores=1, random_seed=0, **quiet
        )


# %% [markdown]
# ## If a cluster's members are identical
#
# So far, a cluster has been one value of the parameters. Thirty measurements can tell two levels
# apart if they differ by about a half. So the posterior, which is exact here, needs a cluster for
# each such stretch of the axis.

# %%
figure, axes = plt.subplots(1, 2, figsize=(10, 3), sharey=True)
for ax, (name, y) in zip(axes, data.items(), strict=True):
    labels = pap.point_estimate(idata := fit(y, vary=False)).values
    means = [y.mean(axis=1)[labels == label] for label in np.unique(labels)]
    ax.hist(means, bins=30, stacked=True)
    ax.set(title=f"{name}: {len(means)} clusters", xlabel="a person's mean")
    print(f"{name}: {pap.diagnose(idata).checks['variation'].finding}")
plt.show()

# %% [markdown]
# Both are cut in slices, and the slices of the continuum look as real as any. Their number says how
# well we measured, and not how many kinds there are.
#
# ## If members vary
#
# With `vary=True`, each person's own level is normal about its cluster's, with a spread that is
# estimated. A skewed population may still need two or three such clusters to make its shape. So
# `subgroups` joins clusters unless there is a deep *valley* in the density between them.

# %%
figure, axes = plt.subplots(1, 2, figsize=(11, 3.6))
for ax, (name, y) in zip(axes, data.items(), strict=True):
    pap.plot_subgroups(idata := fit(y, vary=True), ax=ax)
    print(f"{name}\n{pap.subgroups(idata)}\n")
plt.show()

# %% [markdown]
# That is a choice of what to call a kind, and it has a price. Two normal groups of equal size have
# two peaks only when they are over 2 spreads apart, and a valley half as high as the peaks only
# from about 3.3. Nearer ones count as one, however many people you measure.
#
# ## Exercises
#
# 1. Measure each person 5 times, and then 300. How many slices are there without `vary`?
# 2. Bring the two kinds nearer, a step at a time. Where is the claim lost? And with 400 people?
# 3. Let a covariate, such as sex, make the two kinds. Give it in `Variation(effects=...)`. What is
#    left for `subgroups` to find?
# 4. Exponentiate the levels of the two kinds, and fit those. Does the valley survive?
