# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 1. The Pitman-Yor urn
#
# A clustering is a *partition* of the observations. To be Bayesian about it we need a prior on
# partitions, and one that does not fix the number of clusters. This lesson has no data: it draws
# from that prior, to see what its two settings do.
#
# Items arrive one at a time. When there are $k$ clusters, the next item
#
# - joins a cluster of $m$ members with weight $m - \text{discount}$, or
# - opens a new one with weight $\text{strength} + k \times \text{discount}$.

# %%
import matplotlib.pyplot as plt
import numpy as np

from pymc_abc_partition.priors import PitmanYor

rng = np.random.default_rng(0)
plt.rcParams["figure.constrained_layout.use"] = True


def seat(n, strength, discount):
    """Return the cluster of each of n items."""
    labels, sizes = [0], [1]
    for _ in range(n - 1):
        weights = np.append(np.subtract(sizes, discount), strength + len(sizes) * discount)
        label = np.searchsorted(weights.cumsum(), rng.random() * weights.sum())
        if label == len(sizes):
            sizes.append(0)
        sizes[label] += 1
        labels.append(label)
    return np.array(labels)


print(seat(20, strength=1, discount=0.2))

# %% [markdown]
# ## What partitions look like
#
# Each row is one partition of 100 items, cut into its clusters from the largest down.

# %%
figure, axes = plt.subplots(1, 3, figsize=(9, 3), sharey=True)
for ax, (strength, discount) in zip(axes, [(1, 0), (5, 0), (1, 0.5)], strict=True):
    for row in range(12):
        sizes = np.sort(np.bincount(seat(100, strength, discount)))[::-1]
        colours = [f"C{rank}" for rank in range(len(sizes))]
        ax.barh(row, sizes, left=sizes.cumsum() - sizes, color=colours, edgecolor="w", lw=0.4)
    ax.set(title=f"strength {strength}, discount {discount}", xlabel="items", yticks=[])
plt.show()

# %% [markdown]
# Large clusters attract more members, so sizes are very uneven. More strength gives more clusters,
# and evens them out. A discount gives more clusters too, but in another way: it keeps a few large
# ones, and adds a fringe of tiny ones. With no discount this is the *Dirichlet process*.
#
# ## The number of clusters never stops growing
#
# The weight of a new cluster is never 0, so more data always bring more clusters. The thin lines
# are runs of the urn. The dots are the exact means, from the package's `PitmanYor`.

# %%
figure, ax = plt.subplots(figsize=(7, 3.5))
items, marks = np.arange(1, 2001), [2, 5, 20, 100, 500, 2000]
for colour, discount in [("C0", 0), ("C1", 0.25), ("C2", 0.5)]:
    for _ in range(8):
        counts = np.maximum.accumulate(seat(len(items), 1, discount)) + 1
        ax.plot(items, counts, color=colour, lw=0.6, alpha=0.5)
    means = [PitmanYor(1, discount).n_clusters_pmf(n) @ np.arange(n + 1) for n in marks]
    ax.plot(marks, means, "o-", color=colour, label=f"discount {discount}")
ax.set(xscale="log", yscale="log", xlabel="items", ylabel="clusters", title="strength 1")
ax.legend()
plt.show()

# %% [markdown]
# Without a discount the number grows like $\log n$, and the curve bends over. With one it grows
# like $n^\text{discount}$, which on these axes tends to a straight line.
#
# ## The order of arrival does not matter
#
# The urn seats items in order, yet the probability of a partition depends only on its clusters'
# sizes. Here are three ways to form a triple and a pair, each with its chances multiplied out.


# %%
def probability(labels, prior):
    chance = 1.0
    for seated in range(1, len(labels)):
        weights = prior.predictive_weights(np.bincount(labels[:seated]))
        chance *= weights[labels[seated]] / weights.sum()
    return chance


prior = PitmanYor(strength=1, discount=0.2)
for labels in ([0, 0, 0, 1, 1], [0, 1, 0, 1, 0], [0, 0, 1, 1, 1]):
    print(labels, f"{probability(labels, prior):.6f}")
print(f"from the sizes: {np.exp(prior.log_probability([3, 2])):.6f}")

# %% [markdown]
# This is *exchangeability*, and samplers rest on it: any item can be treated as the last to arrive,
# taken out, and seated again.
#
# ## Choosing the two numbers
#
# It is easier to have an opinion on the number of clusters than on a strength. Suppose that we
# expect 8 among 100 observations. `from_moments` finds the prior, given how sure we are.

# %%
figure, ax = plt.subplots(figsize=(7, 3))
for sd in (2.5, 4, 7):
    prior = PitmanYor.from_moments(100, mean=8, sd=sd)
    label = f"sd {sd}: strength {prior.strength:.2f}, discount {prior.discount:.2f}"
    ax.plot(np.arange(1, 31), prior.n_clusters_pmf(100)[1:31], ".-", label=label)
ax.set(xlabel="clusters among 100 items", ylabel="prior probability")
ax.legend()
plt.show()

# %% [markdown]
# At a given mean, the discount is what makes the prior vague about the number of clusters.
#
# ## Exercises
#
# 1. Show that two given items share a cluster with probability
#    $(1 - \text{discount}) / (1 + \text{strength})$. Check it with `seat`, for the first two items
#    and for the last two.
# 2. Among 2,000 items, what share of the clusters have one member? Try several discounts, and
#    guess the limit.
# 3. Ask `from_moments` for a mean of 8 and a standard deviation of 1. Why is there no such prior?
# 4. Add the means of `MixtureOfFiniteMixtures([0.2] * 5)`, which has one to five components, to
#    the plot of growth. For what data would you prefer it?
