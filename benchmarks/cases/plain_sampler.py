"""An exact sampler for members who vary, written apart from the package's and much plainer.

The base is normal in each coordinate, so the atoms are integrated out. A sweep gives each member a
random step, a joint proposal of its label and own parameters from the prior's predictive, and a
Gibbs draw of its label; then it steps each spread, partial correlation and effect.
"""

from typing import NamedTuple

import numba
import numpy as np

STRENGTH, DISCOUNT = 1.0, 0.2
SPREAD_SD = 0.8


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
def _log_prior(settings, scales, effect_sd):
    size, place = len(scales), len(scales)
    total = -(((settings[:size] - np.log(scales / 4)) / SPREAD_SD) ** 2).sum() / 2
    for row in range(size):
        for column in range(row):  # LKJ(2) on a C-vine, with the slope of tanh.
            total += (2 + (size - 2 - column) / 2) * np.log1p(-(np.tanh(settings[place]) ** 2))
            place += 1
    return total - (settings[-1] / effect_sd) ** 2 / 2


@numba.njit
def _whiten(settings, own, centred, means, sds):
    """Return the members on axes in which Σ is the identity and the base is diagonal."""
    inverse = np.linalg.inv(_factor(settings, len(sds)))
    variances, axes = np.linalg.eigh((inverse * sds**2) @ inverse.T)
    rotation, gaps = np.ascontiguousarray(axes.T) @ inverse, own - means
    gaps[:, 0] -= settings[-1] * centred
    return gaps @ rotation.T, rotation, variances, np.log(np.diag(inverse)).sum()


@numba.njit
def _log_members(settings, own, centred, means, sds, labels, sizes):
    white, _, variances, log_slope = _whiten(settings, own, centred, means, sds)
    sums, total = _sums(white, labels), len(own) * log_slope - (white**2).sum() / 2
    for label in np.flatnonzero(sizes):
        for axis, variance in enumerate(variances):
            growth = 1 + sizes[label] * variance
            total += (variance * sums[label, axis] ** 2 / growth - np.log(growth)) / 2
    return total


@numba.njit
def _sums(white, labels):
    sums = np.zeros((len(white) + 1, white.shape[1]))
    for item, label in enumerate(labels):
        for axis in range(white.shape[1]):
            sums[label, axis] += white[item, axis]
    return sums


@numba.njit
def _predictive(point, total, size, variances):
    log = 0.0
    for axis, variance in enumerate(variances):
        left = variance / (1 + size * variance)
        log -= ((point[axis] - left * total[axis]) ** 2 / (1 + left) + np.log1p(left)) / 2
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
            for is_jump in (False, True):
                target, ratio = label, 0.0
                if is_jump:
                    target = _pick(weights[:top], rng)
                for axis in range(size):
                    left = variances[axis] / (1 + sizes[target] * variances[axis])
                    if is_jump:
                        point[axis] = rng.normal(left * sums[target, axis], np.sqrt(1 + left))
                    else:
                        point[axis] = rng.normal(white[item, axis], steps[item])
                if not is_jump:
                    ratio = _predictive(point, sums[label], sizes[label], variances)
                    ratio -= _predictive(white[item], sums[label], sizes[label], variances)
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
                        _predictive(white[item], sums[other], sizes[other], variances)
                    )
            labels[item] = label = _pick(weights[:top], rng)
            sizes[label] += 1
            sums[label] += white[item]
        height = _log_members(settings, own, centred, means, sds, labels, sizes)
        height += _log_prior(settings, scales, effect_sd)
        for axis in range(len(settings)):
            other_settings = settings.copy()
            other_settings[axis] += widths[axis] * rng.normal()
            log = _log_members(other_settings, own, centred, means, sds, labels, sizes)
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
