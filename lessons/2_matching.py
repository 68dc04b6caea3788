# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 2. ABC with matching, on ten points
#
# Approximate Bayesian computation (ABC) needs no likelihood. It draws a guess from the prior,
# simulates data from the guess, and keeps the guess if those data are close to the real ones. Here
# we do that for a partition, by hand, and then check the package against the result.
#
# The model: the partition comes from the urn of lesson 1. Each cluster draws a mean, its *atom*,
# from the *base* $N(0, 3^2)$. Each point is its cluster's atom plus standard normal noise.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pymc_abc_partition as pap

rng = np.random.default_rng(0)
plt.rcParams["figure.constrained_layout.use"] = True

y = np.array([-3.6, -2.9, -2.4, -1.8, -1.1, 0.3, 1.7, 2.3, 2.8, 3.5])
n, strength, discount = len(y), 1.0, 0.2

# %% [markdown]
# ## Step 1: guess, and simulate
#
# A *trial* is a partition, its atoms, and ten synthetic points. We make many at once, one a row.

# %%
n_trials = 400_000
labels, sizes = np.zeros((n_trials, n), int), np.zeros((n_trials, n))
trials = np.arange(n_trials)
for item in range(n):
    n_clusters = np.count_nonzero(sizes, axis=1)
    weights = np.maximum(sizes - discount, 0)
    weights[trials, n_clusters] = strength + discount * n_clusters
    ends = weights.cumsum(axis=1)
    labels[:, item] = (ends < rng.random((n_trials, 1)) * ends[:, -1:]).sum(axis=1)
    sizes[trials, labels[:, item]] += 1

atoms = rng.normal(0, 3, (n_trials, n))
synthetic = rng.normal(np.take_along_axis(atoms, labels, axis=1), 1)
print("labels:", labels[0], "\npoints:", synthetic[0].round(1))

# %% [markdown]
# ## Step 2: match
#
# The synthetic points come in no particular order, so comparing the first with the first would
# reject good guesses. Instead, pair them with the observations in the way that makes the mean gap
# least. That gap is the *Wasserstein distance*. On a line, pairing by rank achieves it, and our
# `y` is already sorted.
#
# The matching does a second job: **each observation takes the label of its partner**. That turns a
# partition of synthetic points into a partition of the data. Colours below are labels.

# %%
order = synthetic.argsort(axis=1)
partners = np.take_along_axis(synthetic, order, axis=1)
partitions = np.take_along_axis(labels, order, axis=1)
distances = np.abs(partners - y).mean(axis=1)

ranked = distances.argsort()
shown = {"A typical trial": n_trials // 2, "One in a hundred": n_trials // 100, "The best": 0}
figure, axes = plt.subplots(3, figsize=(8, 5), sharex=True)
for ax, (title, rank) in zip(axes, shown.items(), strict=True):
    trial = ranked[rank]
    for point, partner, label in zip(y, partners[trial], partitions[trial], strict=True):
        ax.plot([partner, point], [0, 1], "o-", color=f"C{label}", lw=1)
    ax.set_yticks([0, 1], ["synthetic", "observed"])
    ax.set(title=f"{title}: distance {distances[trial]:.2f}", ylim=(-0.2, 1.2))
plt.show()

# %% [markdown]
# ## Step 3: keep the close ones
#
# Keep the trials whose distance is at most a threshold ε. Their partitions are draws from the ABC
# posterior. Labels are only names, so we summarise them by the *similarity matrix*: how often each
# two observations share a cluster.


# %%
def show_similarities(samples):
    figure, axes = plt.subplots(1, len(samples), figsize=(3 * len(samples), 3), sharey=True)
    for ax, (title, sample) in zip(axes, samples.items(), strict=True):
        image = ax.imshow(pap.similarity_matrix(sample), cmap="Blues", vmin=0, vmax=1)
        ax.set(title=title, xticks=[], yticks=range(n), yticklabels=y)
    figure.colorbar(image, ax=axes, label="share a cluster", shrink=0.8)
    plt.show()


thresholds = {"∞": np.inf, "1": 1.0, "0.5": 0.5}
kept = {name: partitions[distances <= epsilon] for name, epsilon in thresholds.items()}
show_similarities({f"ε = {name}: {len(rows):,} kept": rows for name, rows in kept.items()})

# %% [markdown]
# At ε = 0.5 there are two groups, and the point at 0.3 could be in either. The price is that under
# one trial in a hundred is kept.
#
# Now look at ε = ∞, which keeps everything. It has learnt nothing from the data but their order,
# yet neighbours still tend to share a cluster, because the matching gives them neighbouring
# partners. **A plausible picture does not show that ε was small enough.**
#
# ## Step 4: the same with the package
#
# With a hundred points, next to no trial would be kept. So the package does not start afresh each
# time. It holds one synthetic data set within ε, changes a point or a cluster, matches again, and
# undoes the change if the distance passes ε. This Markov chain has the same target as our trials.


# %%
def simulate(rng, mu):
    return rng.normal(mu, 1)


with pm.Model():
    base = {"mu": pm.Normal.dist(0, 3)}
    pap.PitmanYorMixture(
        "cluster", simulate, base, y, strength=strength, discount=discount, vary=False
    )
    step = pap.ABCPartitionStep(epsilon=0.5)
    idata = pm.sample(2000, step=step, chains=2, cores=1, random_seed=0, quiet=True)

show_similarities({"By hand, ε = 0.5": kept["0.5"], "The package, ε = 0.5": idata})
gaps = np.abs(pap.similarity_matrix(idata).values - pap.similarity_matrix(kept["0.5"]))
print(f"The largest difference is {gaps.max():.3f}")

# %% [markdown]
# The two agree up to Monte Carlo noise.
#
# ## Exercises
#
# 1. Plot the share of trials kept against ε, from 0.2 to 2. How many trials would 1,000 draws take
#    at ε = 0.25?
# 2. Shuffle `y`, and compare it with `synthetic` without matching. How many trials are within 0.5?
# 3. Check on a few trials that `scipy.optimize.linear_sum_assignment` finds the same distance as
#    sorting does. Does it find the same pairs? Try squared gaps too.
# 4. Compare the law of the number of clusters at each ε with the prior's,
#    `pap.priors.PitmanYor(strength, discount).n_clusters_pmf(n)`. Why are they equal at ε = ∞?
