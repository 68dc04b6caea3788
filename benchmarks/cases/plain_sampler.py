"""An exact sampler for members who vary, written apart from the package's and much plainer.

The base is normal in each coordinate, so the atoms are integrated out. A sweep gives each member a
random step, a joint proposal of its label and own parameters from the prior's predictive, and a
Gibbs draw of its label; then it steps each spread, partial correlation, effect and spread factor.
"""

from typing import NamedTuple

import numba
import numpy as np

STRENGTH, DISCOUNT = 1.0, 0.2
#: The logs of a spread and of a factor are Student: their scales, and their ranges.
SPREAD, FACTOR = (0.7, -15.0, np.log(20)), (0.25, -np.log(20), np.log(5))


class Draws(NamedTuple):
    labels: np.ndarray
    own: np.ndarray
    spreads: np.ndarray
    correlations: np.ndarray  # the lower triangle, by rows
    effect: np.ndarray


def sample(logp, data, means, sds, *, predictor=None, draws=10_000, thin=5, seed=0, scales=None):
    """Run one chain, after a fifth as many sweeps of tuning.

    `logp(y, x, own)` is compiled, and `data` is a pair of lists of arrays: y and x. The predictor
    has an effect on the first coordinate. `scales` are those of the default priors, if not `sds`.
    """
    y, x = (numba.typed.List(np.asarray(item, float) for item in each) for each in data)
    centred = np.zeros(len(y)) if predictor is None else predictor - np.mean(predictor)
    means, sds = np.array(means, float), np.array(sds, float)
    scales = sds if scales is None else np.array(scales, float)
    effect_sd = scales[0] / 2 / (centred.std() or 1)
    rng = np.random.default_rng(seed)
    return Draws(*_run(logp, y, x, centred, means, sds, scales, effect_sd, draws, thin, rng))


@numba.njit
def _factor(settings, size):
    """The settings are log spreads, partial correlations under artanh, and the effect."""
    factor, place = np.zeros((size, size)), size
    for row in range(size):
        rest = np.exp(settings[row])
        for column in range(row):
            partial, place = np.tanh(settings[place]), place + 1
            factor[row, column], rest = partial * rest, rest * np.sqrt(1 - partial**2)
        factor[row, row] = rest
    return factor


@numba.njit
def _log_student(gap, scale, low, high):
    return -2 * np.log1p((gap / scale) ** 2 / 3) if low < gap < high else -np.inf


@numba.njit
def _log_prior(settings, scales, effect_sd):
    size, place, factor = len(scales), len(scales), _factor(settings, len(scales))
    covariance = factor @ factor.T
    spreads = np.sqrt(np.diag(covariance))
    inverse = np.linalg.inv(covariance / np.outer(spreads, spreads))
    total = (size + 1) * (np.log(np.linalg.det(inverse)) - np.log(np.diag(inverse)).sum() / 2)
    for row in range(size):
        total += _log_student(settings[row] - np.log(scales[row] / 4), *SPREAD)
        for column in range(row):  # The slopes of a C-vine, and of tanh.
            total += (size - column) / 2 * np.log1p(-(np.tanh(settings[place]) ** 2))
            place += 1
    return total - (settings[-1] / effect_sd) ** 2 / 2


@numba.njit
def _draw_square(rng):
    """Return λ² from its prior."""
    log = np.inf
    while not FACTOR[1] < log < FACTOR[2]:
        log = FACTOR[0] * rng.standard_t(3)
    return np.exp(2 * log)


@numba.njit
def _whiten(settings, own, centred, means, sds):
    """Return the members on axes in which Σ is the identity and the base is diagonal."""
    inverse = np.linalg.inv(_factor(settings, len(sds)))
    variances, axes = np.linalg.eigh((inverse * sds**2) @ inverse.T)
    rotation, gaps = np.ascontiguousarray(axes.T) @ inverse, own - means
    gaps[:, 0] -= settings[-1] * centred
    return gaps @ rotation.T, rotation, variances, np.log(np.diag(inverse)).sum()


@numba.njit
def _log_clusters(settings, own, centred, means, sds, labels, sizes, squares):
    """Return the log density of each cluster's members."""
    white, _, variances, log_slope = _whiten(settings, own, centred, means, sds)
    sums, logs = _sums(white, labels), sizes * (log_slope - len(sds) / 2 * np.log(squares))
    for item, label in enumerate(labels):
        for axis in range(len(sds)):
            logs[label] -= white[item, axis] ** 2 / (2 * squares[label])
    for label in np.flatnonzero(sizes):
        for axis, variance in enumerate(variances):
            growth, pull = 1 + sizes[label] * variance / squares[label], sums[label, axis]
            logs[label] += (variance * (pull / squares[label]) ** 2 / growth - np.log(growth)) / 2
    return logs


@numba.njit
def _sums(white, labels):
    sums = np.zeros((len(white) + 1, white.shape[1]))
    for item, label in enumerate(labels):
        for axis in range(white.shape[1]):
            sums[label, axis] += white[item, axis]
    return sums


@numba.njit
def _predictive(point, total, size, square, variances):
    log = 0.0
    for axis, variance in enumerate(variances):
        left = variance / (square + size * variance)
        wide = square * (1 + left)
        log -= ((point[axis] - left * total[axis]) ** 2 / wide + np.log(wide)) / 2
    return log


@numba.njit
def _pick(weights, rng):
    left = rng.random() * weights.sum()
    for index, weight in enumerate(weights):
        left -= weight
        if left < 0:
            return index
    return weights.argmax()


@numba.njit
def _run(logp, y, x, centred, means, sds, scales, effect_sd, draws, thin, rng):
    n, size = len(y), len(sds)
    pairs, n_tuning = np.tril_indices(size, -1), draws * thin // 5
    settings = np.concatenate((np.log(scales / 2), np.zeros(len(pairs[0]) + 1)))
    own, labels, sizes = np.zeros((n, size)) + means, np.zeros(n, np.int64), np.zeros(n + 1)
    sizes[0], logs = n, np.array([logp(y[item], x[item], own[item]) for item in range(n)])
    squares = np.ones(n + 1)
    steps, widths, weights = np.ones(n), np.full(len(settings), 0.1), np.empty(n + 1)
    kept_labels, kept_own = np.empty((draws, n), np.int64), np.empty((draws, n, size))
    spreads, correlations = np.empty((draws, size)), np.empty((draws, len(pairs[0])))
    effects, point, new = np.empty(draws), np.empty(size), np.empty(size)
    for sweep in range(-n_tuning, draws * thin):
        rate = 0.05 if sweep < 0 else 0.0
        white, rotation, variances, _ = _whiten(settings, own, centred, means, sds)
        sums, back = _sums(white, labels), np.linalg.inv(rotation)
        for item in range(n):
            label = labels[item]
            sizes[label] -= 1
            sums[label] -= white[item]
            top, vacant = labels.max() + 2, np.argmin(sizes)
            top, n_clusters = min(top, n + 1), (sizes > 0).sum()
            for other in range(top):
                weights[other] = sizes[other] - DISCOUNT if sizes[other] else 0.0
            weights[vacant] = STRENGTH + DISCOUNT * n_clusters
            squares[vacant] = _draw_square(rng) if sizes[label] else squares[label]
            label = label if sizes[label] else vacant
            for is_jump in (False, True):
                target, ratio = label, 0.0
                if is_jump:
                    target = _pick(weights[:top], rng)
                for axis in range(size):
                    left = variances[axis] / (squares[target] + sizes[target] * variances[axis])
                    if is_jump:
                        wide = squares[target] * (1 + left)
                        point[axis] = rng.normal(left * sums[target, axis], np.sqrt(wide))
                    else:
                        point[axis] = rng.normal(white[item, axis], steps[item])
                if not is_jump:
                    ratio = _predictive(point, sums[label], sizes[label], squares[label], variances)
                    ratio -= _predictive(
                        white[item], sums[label], sizes[label], squares[label], variances
                    )
                for axis in range(size):
                    new[axis] = own[item, axis]
                    for other in range(size):
                        new[axis] += back[axis, other] * (point[other] - white[item, other])
                log = logp(y[item], x[item], new)
                is_accepted = np.log(rng.random()) < ratio + log - logs[item]
                if is_accepted:
                    own[item], white[item], logs[item], label = new, point, log, target
                if not is_jump:
                    steps[item] *= np.exp(rate * (is_accepted - 0.3))
            for other in range(top):
                if weights[other]:
                    weights[other] *= np.exp(
                        _predictive(
                            white[item], sums[other], sizes[other], squares[other], variances
                        )
                    )
            labels[item] = label = _pick(weights[:top], rng)
            sizes[label] += 1
            sums[label] += white[item]
        given, tried = (own, centred, means, sds, labels, sizes), squares.copy()
        for label in np.flatnonzero(sizes):
            tried[label] *= np.exp(rng.normal() * 4 / np.sqrt(12 + 2 * sizes[label] * size))
        gains = _log_clusters(settings, *given, tried) - _log_clusters(settings, *given, squares)
        for label in np.flatnonzero(sizes):
            gains[label] += _log_student(np.log(tried[label]) / 2, *FACTOR)
            gains[label] -= _log_student(np.log(squares[label]) / 2, *FACTOR)
            if np.log(rng.random()) < gains[label]:
                squares[label] = tried[label]
        height = _log_clusters(settings, *given, squares).sum()
        height += _log_prior(settings, scales, effect_sd)
        for axis in range(len(settings)):
            other_settings = settings.copy()
            other_settings[axis] += widths[axis] * rng.normal()
            log = -np.inf
            if np.abs(other_settings[size:-1]).sum() < 5 + 2 * len(pairs[0]):  # Or R is singular.
                log = _log_clusters(other_settings, *given, squares).sum()
                log += _log_prior(other_settings, scales, effect_sd)
            is_accepted = np.log(rng.random()) < log - height
            if is_accepted:
                settings, height = other_settings, log
            widths[axis] *= np.exp(rate * (is_accepted - 0.44))
        if sweep >= 0 and sweep % thin == 0:
            draw, factor = sweep // thin, _factor(settings, size)
            kept_own[draw], effects[draw] = own, settings[-1]
            kept_labels[draw] = (np.cumsum(sizes > 0) - 1)[labels]
            spreads[draw] = np.exp(settings[:size])
            for at in range(len(pairs[0])):
                row, column = pairs[0][at], pairs[1][at]
                product = (factor[row] * factor[column]).sum()
                correlations[draw, at] = product / (spreads[draw, row] * spreads[draw, column])
    return kept_labels, kept_own, spreads, correlations, effects
