"""From many features to the few summaries that tell atoms apart.

A network that is given hundreds of features overfits. The combinations of them that correlate
best with functions of the atom have a closed form: canonical correlation analysis. Each needless
feature adds noise to those, so they are fitted again with a penalty for each feature, set by
automatic relevance determination (MacKay 1992, "Bayesian interpolation").
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats, Ints, Singles
from pymc_abc_partition._features.scaling import locate, tame
from pymc_abc_partition._numba.decorators import compiled, entry_point

_FEWEST_SUMMARIES, _MOST_SUMMARIES, _N_FUNCTIONS = 4, 20, 64
_RIDGE, _SPARSITY, _IRRELEVANT, _N_PASSES = 10.0, 2.0, 1e8, 30
_AT_ONCE = 4096
# A design's features have natural units, in which a variance under the least is of no account.
_MOST_DESIGN_AXES, _LEAST_DESIGN_VARIANCE, _SMALL_DESIGN_VARIANCE = 8, 1e-3, 0.02


class Reduction(NamedTuple):
    """Tames the features, appends the products of `pairs` of them, and projects on `axes`."""

    centre: Floats
    spread: Floats
    pairs: Ints
    axes: Singles  # The last row is a shift.

    def expand(self, features: NDArray[Any]) -> Singles:
        """Return what is projected. A failed simulation's is 0."""
        terms = np.empty((len(features), len(self.centre) + len(self.pairs)), np.float32)
        for at in range(0, len(features), _AT_ONCE):
            part = np.ascontiguousarray(features[at : at + _AT_ONCE], float)
            _expand_all(part, self.centre, self.spread, self.pairs, terms[at:])
        return terms

    def __call__(self, features: NDArray[Any]) -> Singles:
        parts = (features[at : at + _AT_ONCE] for at in range(0, len(features), _AT_ONCE))
        return (
            np.concatenate([self.expand(part) @ self.axes[:-1] for part in parts]) + self.axes[-1]
        )

    def without_last(self, count: int) -> "Reduction":
        """Leave out a reader's outputs, which are the last features and the first summaries."""
        size = len(self.centre) - count
        axes = np.delete(self.axes, slice(size, size + count), axis=0)[:, count:].copy()
        return Reduction(self.centre[:size], self.spread[:size], self.pairs, axes)


def keep_all(typical: Floats, n_paired: int = 0) -> Reduction:
    """Return the reduction that projects nothing away. It pairs the last `n_paired` features."""
    pairs = np.column_stack(np.triu_indices(n_paired)) + typical.shape[1] - n_paired
    width = typical.shape[1] + len(pairs)
    return Reduction(*locate(typical), pairs, np.eye(width + 1, width, dtype=np.float32))


def fit_reduction(
    rng: np.random.Generator, whole: Reduction, features: Floats, inputs: Singles
) -> Reduction:
    """Choose the axes of `whole`, given finite simulations and their atoms' inputs."""
    terms = whole.expand(features)
    # Simulations far from the data would otherwise decide the fit.
    weights = 1 / (1 + ((terms[:, : features.shape[1]] ** 2).mean(axis=1) / 2) ** 2)
    count, width = weights.sum() ** 2 / (weights**2).sum(), terms.shape[1]
    means, moments = _weighted_moments([terms, _functions(rng, inputs)], weights)
    own = moments[:width, :width]
    cross = moments[:width, width:] @ whitening(moments[width:, width:], 1e-4)
    _, correlations, targets = np.linalg.svd(whitening(own, _RIDGE / count).T @ cross, False)
    chance = 1.1 * np.sqrt(cross.shape).sum() / np.sqrt(count)  # the largest that noise gives
    kept = np.clip((correlations > chance).sum(), _FEWEST_SUMMARIES, _MOST_SUMMARIES)
    squares = correlations[:kept] ** 2
    axes = _sparse_fit(count * own, count * cross @ targets[:kept].T / np.sqrt(1.01 - squares))
    # Weak summaries are kept small, so that the networks start by ignoring them.
    axes *= squares / np.sqrt((axes * (own @ axes)).sum(axis=0) + 1e-8)
    return whole._replace(axes=np.vstack([axes, -means[:width] @ axes]).astype(np.float32))


def with_design(reduction: Reduction, designs: Floats) -> tuple[Reduction, int]:
    """Append the principal components of the first features, the designs'; and count them."""
    size = designs.shape[1]
    part = keep_all(designs)._replace(
        centre=reduction.centre[:size], spread=reduction.spread[:size]
    )
    terms = part.expand(designs)
    variances, turn = np.linalg.eigh(np.atleast_2d(np.cov((terms * part.spread).T)))
    kept = np.flatnonzero(variances > _LEAST_DESIGN_VARIANCE)[::-1][:_MOST_DESIGN_AXES]
    axes = np.zeros((len(reduction.axes), len(kept)), np.float32)
    axes[:size] = (
        part.spread[:, None] * turn[:, kept] / np.sqrt(variances[kept] + _SMALL_DESIGN_VARIANCE)
    )
    axes[-1] = -terms.mean(axis=0) @ axes[:size]
    return reduction._replace(axes=np.hstack([reduction.axes, axes])), len(kept)


def _weighted_moments(blocks: list[Singles], weights: Singles) -> tuple[Floats, Floats]:
    """Return the means and the covariance of the columns of all the blocks."""
    first, second = 0.0, 0.0
    for at in range(0, len(weights), _AT_ONCE):
        roots = np.sqrt(weights[at : at + _AT_ONCE] / weights.sum(dtype=float))
        part = np.hstack([block[at : at + _AT_ONCE] for block in blocks]) * roots[:, None]
        first, second = first + roots @ part, second + part.T @ part
    return np.asarray(first), second - np.outer(first, first)


def whitening(covariance: Floats, ridge: float) -> Floats:
    """Return the matrix that gives rows unit covariance, but for directions with little."""
    variances, axes = np.linalg.eigh(covariance)
    return axes / np.sqrt(np.maximum(variances, 0) + ridge)


def _sparse_fit(own: Floats, cross: Floats) -> Floats:
    """Regress targets with unit noise on features, given the sums of their products."""
    penalties, axes = np.full(len(own), _RIDGE), np.zeros(cross.shape)
    for _ in range(_N_PASSES):
        live = np.flatnonzero(penalties < _IRRELEVANT)
        inverse = np.linalg.inv(own[np.ix_(live, live)] + np.diag(penalties[live]))
        axes[:] = 0
        axes[live] = inverse @ cross[live]
        determined = 1 - penalties[live] * inverse.diagonal()
        sizes = (axes[live] ** 2).mean(axis=1) + 1e-30
        penalties[live] = np.maximum(_SPARSITY * determined / sizes, 0.01)
    return axes


def _functions(rng: np.random.Generator, inputs: Singles) -> Singles:
    """Return the inputs, and smooth random functions of them."""
    size = inputs.shape[1]
    weights = rng.normal(0, size**-0.5, (size, _N_FUNCTIONS)).astype(np.float32)
    shifts = rng.uniform(0, 2 * np.pi, _N_FUNCTIONS).astype(np.float32)
    return np.hstack([inputs, np.cos(inputs @ weights + shifts)])


@compiled
def expand(features: Floats, centre: Floats, spread: Floats, pairs: Ints, terms: Singles) -> None:
    """Fill in one observation's terms."""
    for index in range(features.size):
        value = (features[index] - centre[index]) / spread[index]
        terms[index] = tame(value) if value == value else 0.0
    for index in range(len(pairs)):
        terms[features.size + index] = terms[pairs[index, 0]] * terms[pairs[index, 1]]


@entry_point
def _expand_all(
    features: Floats, centre: Floats, spread: Floats, pairs: Ints, terms: Singles
) -> None:
    for row in range(len(features)):
        expand(features[row], centre, spread, pairs, terms[row])
