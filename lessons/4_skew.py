# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 4. Why a Gaussian mixture splits skewed groups
#
# In a mixture, a cluster is whatever one *kernel* can describe. If a group has a shape that the
# kernel lacks, the model builds that shape from several clusters. That is why a simulator can be
# worth the trouble: it frees the kernel from having a convenient density.
#
# ## A kernel with skew and tails
#
# The g-and-k distribution bends a standard normal $z$:
#
# $$x = a + b \, (1 + 0.8 \tanh(g z / 2)) \, z \, (1 + z^2)^k$$
#
# $a$ and $b$ are its location and scale, $g$ skews it, and $k$ weights its tails. With
# $g = k = 0$ it is Gaussian. It takes one line to simulate, but its density has no closed form.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pymc_abc_partition as pap
from pymc_abc_partition.simulators import g_and_k

rng = np.random.default_rng(0)
plt.rcParams["figure.constrained_layout.use"] = True

groups = [{"a": -3, "b": 0.75, "g": -1.5, "k": 0.3}, {"a": 3, "b": 0.75, "g": 1.5, "k": 0.3}]
truth = np.repeat([0, 1], 60)
y = np.array([g_and_k(rng, **groups[label]) for label in truth])

figure, ax = plt.subplots(figsize=(8, 2.5))
ax.hist([y[truth == 0], y[truth == 1]], bins=60, stacked=True)
ax.set(xlabel="observed", ylabel="count", title="Two groups, each with a long outer tail")
plt.show()

# %% [markdown]
# ## A Gaussian mixture
#
# We sample its exact posterior, so what follows is the model's doing and not ABC's.


# %%
def simulate_normal(rng, mu, sigma):
    return rng.normal(mu, sigma)


def normal_logp(y, mu, sigma):
    return -0.5 * ((y - mu) / sigma) ** 2 - np.log(sigma)


options = {"tune": 500, "chains": 2, "cores": 1, "random_seed": 0, "quiet": True}
with pm.Model() as gaussian_model:
    base = {"mu": pm.Normal.dist(0, 5), "sigma": pm.LogNormal.dist(0, 0.75)}
    pap.PitmanYorMixture("cluster", simulate_normal, base, observed=y, logp=normal_logp, vary=False)
    gaussian = pm.sample(step=pap.MarginalStep(), **options)

print(pap.summary(gaussian).filter(regex="size|mean").round(2))

# %% [markdown]
# A group is cut into a narrow cluster for its peak, and a wider one or more for its tail.
#
# ## A g-and-k mixture
#
# The prior on partitions is the same, as are those of location and scale. The priors of $g$ and
# $k$ do not say which way a group leans, or that it leans at all.

# %%
with pm.Model() as skewed_model:
    base = {
        "a": pm.Normal.dist(0, 5),
        "b": pm.LogNormal.dist(0, 0.75),
        "g": pm.Normal.dist(0, 1.5),
        "k": pm.HalfNormal.dist(0.5),
    }
    pap.PitmanYorMixture("cluster", g_and_k, base, observed=y, vary=False)
    skewed = pm.sample(4000, step=pap.ABCPartitionStep(), **options)

print(pap.summary(skewed).filter(regex="size|mean").round(2))
print(pap.diagnose(skewed))

# %% [markdown]
# ## Side by side

# %%
fits = {"Gaussian": (gaussian, gaussian_model), "g-and-k": (skewed, skewed_model)}
figure, axes = plt.subplots(2, 2, figsize=(10, 5.5), sharex="col", width_ratios=[2, 1])
for (left, right), (name, (idata, _)) in zip(axes, fits.items(), strict=True):
    labels = pap.point_estimate(idata)
    score = pap.compare_partitions(labels, truth)["adjusted_rand_index"]
    pap.plot_clusters(idata, labels, ax=left).set_title(f"{name}: adjusted Rand index {score:.2f}")
    pap.plot_n_clusters(idata, ax=right)
plt.show()

# %% [markdown]
# An adjusted Rand index of 1 means the true partition. The g-and-k mixture keeps each group whole,
# in doubt only about the one point far to the left. Its posterior still gives most weight to more
# than two clusters: under a Pitman-Yor prior most draws have a few tiny ones, different each time.
#
# ## Would a check of fit have warned us?

# %%
figure, axes = plt.subplots(1, 2, figsize=(10, 3), sharey=True)
for ax, (name, (idata, model)) in zip(axes, fits.items(), strict=True):
    pap.plot_synthetic(idata, model=model, ax=ax).set_title(name)
plt.show()

print(pap.diagnose(gaussian))

# %% [markdown]
# No. Both models reproduce the data, and the Gaussian run has converged. With enough clusters a
# Gaussian mixture can match any smooth density, so it is a good *density estimate*. But its
# clusters are pieces of that density, and not the groups. The data cannot settle what a group
# should look like: you say that, by choosing the kernel.
#
# ## Exercises
#
# 1. Fit the Gaussian mixture to 20, 60 and 200 points a group. Do more data cure the splitting?
# 2. Set `g = 0` in both groups, and then `k = 0` instead. Is it the skew or the tails that splits
#    them? With both 0, what does the g-and-k mixture lose by its two needless parameters?
# 3. Can `strength=0.1, discount=0` talk the Gaussian mixture out of splitting?
# 4. `g_and_k` brings a numerical density. Sample `skewed_model` with `MarginalStep`, and compare
#    the answer and the time with ABC's.
