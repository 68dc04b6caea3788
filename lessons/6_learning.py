# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 6. Learning a kernel
#
# The *kernel* is the law of one observation, given its cluster's parameters. ABC never finds out
# what it is: it simulates afresh for every step of the chain, millions of times. But all the
# observations have the same kernel. So we could learn it once, and then sample as if we knew it.
#
# We take a kernel that we do know, so that we can check. Each value of a series is a share,
# `memory`, of the one before, plus noise.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
from scipy.special import softmax

import pymc_abc_partition as pap


def simulate(rng, memory):
    series = rng.standard_normal(30)
    for time in range(1, 30):
        series[time] += memory * series[time - 1]
    return series


def logp(y, memory):
    return -0.5 * ((y[1:] - memory * y[:-1]) ** 2).sum()


rng = np.random.default_rng(0)
y = np.array([simulate(rng, memory) for memory in np.repeat([-0.3, 0.3, 0.75], 15)])

# %% [markdown]
# ## A likelihood from a guessing game
#
# Draw 200 values of `memory`, and simulate a series from each. Now shuffle them, and ask which
# value made which. The best possible guess is Bayes' rule: it weighs each value by its likelihood.
# So a function that is trained to guess well must become the log likelihood, up to a term that does
# not depend on the parameters. This is *learning by contrast*.
#
# Our guesser is a weighted sum of four terms, each a feature of the series times a power of
# `memory`. Only two of them are in `logp`, with weights 1 and -0.5. It is not told that.


# %%
def terms(series, memory):
    """Return the four terms, for each series against each value."""
    products, squares = (series[:, 1:] * series[:, :-1]).sum(1), (series[:, :-1] ** 2).sum(1)
    pairs = [(products, 1), (squares, 2), (squares, 1), (series.sum(1), 1)]
    return np.stack([np.outer(feature, memory**power) for feature, power in pairs], axis=-1)


memories = rng.uniform(-0.9, 0.9, 200)
game = terms(np.array([simulate(rng, memory) for memory in memories]), memories)
right, weights = game[np.arange(200), np.arange(200)], np.zeros(4)
for _ in range(20):  # Newton's method, on the log probability of the right answers
    guesses = softmax(game @ weights, axis=1)
    expected = np.einsum("ij,ijk->ik", guesses, game)
    spread = np.einsum("ij,ijk,ijl->kl", guesses, game, game) - expected.T @ expected
    weights += np.linalg.solve(spread, (right - expected).sum(0))
print(weights.round(2))

grid = np.linspace(-0.9, 0.9, 100)
for number, series in enumerate(y[::15]):
    exact = plt.plot(grid, softmax([logp(series, value) for value in grid]), f"C{number}")
    guessed = plt.plot(grid, softmax(terms(series[None], grid)[0] @ weights), f"C{number}--")
plt.legend(exact + guessed, ["exact", "learned from 200 simulations"])
plt.xlabel("memory")
plt.ylabel("likelihood of one series, scaled")
plt.show()

# %% [markdown]
# ## The same, without knowing the features
#
# Given features, `LearnedStep` plays this game, with small networks in place of the powers. Given
# none, it learns to predict each value of a series from `memory` and the values before it. Compare
# it with the exact sampler: each dot is a pair of series.


# %%
def similarities(make_step, distance=None):
    with pm.Model():
        base = {"memory": pm.Uniform.dist(-0.9, 0.9)}
        pap.PitmanYorMixture("cluster", simulate, base, y, logp=logp, distance=distance, vary=False)
        quiet = {"quiet": True, "compute_convergence_checks": False}
        idata = pm.sample(step=make_step(), chains=2, cores=1, random_seed=0, **quiet)
    return pap.similarity_matrix(idata).values.ravel(), pap.diagnose(idata)


def learned(simulations):
    return lambda: pap.LearnedStep(simulations=simulations, progressbar=False)


exact = similarities(pap.MarginalStep)[0]
runs = {
    "300 simulations": similarities(learned(300)),
    "10,000": similarities(learned(10_000)),
    "10,000, and only the spread": similarities(
        learned(10_000), pap.distances.Features(lambda y: y.std())
    ),
}
figure, axes = plt.subplots(1, 3, figsize=(10, 3.4), sharey=True, layout="constrained")
for ax, (title, (found, report)) in zip(axes, runs.items(), strict=True):
    ax.plot(exact, found, ".", ms=2, alpha=0.4)
    ax.axline((0, 0), slope=1, color="k", lw=0.8)
    ax.set(title=f"{title}\nerror {np.abs(found - exact).mean():.3f}", xlabel="exact probability")
    print(f"{title}: fails {report.problems}, cautions {report.cautions}")
axes[0].set_ylabel("with the learned kernel")
plt.show()

# %% [markdown]
# A learned kernel errs in two ways. With too few simulations the networks are unsure, and more
# simulations cure that. With poor features, no number of simulations helps: a series' spread cannot
# tell a memory of -0.3 from 0.3. The chains mix well in both cases, so R-hat sees neither.
# `diagnose` measures the first by how far the last of the training still moved the answer. The
# second it cannot measure, so it cautions of any features: compare with a run that has none.
#
# ## Exercises
#
# 1. Leave the second term out of the guessing game. Which series' likelihood suffers most, and why?
# 2. Draw `memories` from 0 to 0.9 only. Do the weights change? What does that say about simulating
#    mostly near the data, as `LearnedStep` does?
# 3. Give `Features` the two sums that `logp` needs. How few simulations are now enough?
# 4. Pass `reader=True` beside the poor feature, so that each value is modelled instead.
# 5. Run `pap.recovery` on the run with poor features. What does it say of the clusters, and of
#    the coverage? Can a posterior be honest and yet vague?
