# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 5. Your own simulator inside a larger model
#
# A workshop logs the longest wait that each of its machines caused in a week. A machine's week is
# a queue: jobs arrive at random, and each takes a random time. The longest wait has no density that
# we could write down, but ten lines simulate it.
#
# Machines come in kinds that nobody recorded. We want the kinds, and what each costs in repairs.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pymc_abc_partition as pap


def longest_wait(rng, load):
    """The log of the longest time in the queue among 60 jobs, which arrive once an hour."""
    wait = longest = 0.0
    for _ in range(60):
        wait = max(wait - rng.standard_exponential(), 0.0) + load * rng.standard_exponential()
        longest = max(longest, wait)
    return np.log(longest)


# %% [markdown]
# It draws the same amount of noise whatever `load` is, so a small change of `load` under one seed
# is a small change of output. That is what lets the sampler move a whole cluster at once.
#
# Make data whose kinds we know. Two of the three kinds have nearly the same load, and differ in
# their repair bills.

# %%
rng = np.random.default_rng(0)
kind = np.repeat([0, 1, 2], 20)
waits = np.array([longest_wait(rng, load) for load in np.array([0.15, 0.7, 0.8])[kind]])
bills = rng.normal(np.array([2.0, 2.0, 6.0])[kind], 0.7)

plt.scatter(waits, bills, c=[f"C{k}" for k in kind])
plt.xlabel("log of the longest wait")
plt.ylabel("repair bill")
plt.show()

# %% [markdown]
# ## The waits alone
#
# The strength of the prior is unknown too, so it gets a prior of its own, and NUTS samples it.

# %%
options = {"random_seed": 0, "progressbar": False, "compute_convergence_checks": False}
with pm.Model():
    strength = pm.Gamma("strength", 2, 2)
    base = {"load": pm.LogNormal.dist(-1, 1)}
    pap.PitmanYorMixture("kind", longest_wait, base, observed=waits, strength=strength, vary=False)
    alone = pm.sample(step=pap.ABCPartitionStep(), **options)

# %% [markdown]
# ## With the bills
#
# The bills do have a density, so they enter as an ordinary likelihood. Each cluster gets a mean
# `bill` from the base. The simulator does not take it, and `model["kind_bill"]` holds its value for
# each machine.

# %%
with pm.Model() as model:
    strength = pm.Gamma("strength", 2, 2)
    base = {"load": pm.LogNormal.dist(-1, 1), "bill": pm.Normal.dist(4, 3)}
    pap.PitmanYorMixture("kind", longest_wait, base, observed=waits, strength=strength, vary=False)
    pm.Normal("bills", model["kind_bill"], pm.HalfNormal("noise"), observed=bills)
    joint = pm.sample(step=pap.ABCPartitionStep(), **options)

print(pap.diagnose(joint))
pap.summary(joint).round(2)

# %%
figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for ax, trace, title in zip(axes, (alone, joint), ("Waits alone", "With the bills"), strict=True):
    pap.plot_similarity(trace, ax=ax)
    agreement = pap.compare_partitions(pap.point_estimate(trace), kind)["adjusted_rand_index"]
    ax.set_title(f"{title}: adjusted Rand index {agreement:.2f}")
plt.show()

# %% [markdown]
# The waits tell the idle machines from the busy ones, and no more. The bills cannot tell the first
# two kinds apart. Together they find all three, because information flows both ways: the clusters
# explain the bills, and the bills inform the clusters.
#
# Clustering first and then regressing on the point estimate would have put the last two kinds in
# one cluster, with a mean bill that no machine has.
#
# ## Exercises
#
# 1. Plot the posterior of `noise`. What would it be if the bills could not inform the clusters?
# 2. Compare the posterior of `strength` with its prior. Why do 60 machines say so little about it?
# 3. Give the base of `bill` a random scale, as in `pm.Normal.dist(4, pm.HalfNormal("scale", 3))`.
# 4. Continue the run with `pap.resume(joint, model=model)`, and read `diagnose` again.
