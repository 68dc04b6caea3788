"""Fitting one surrogate's terms to points on its whitened axes, by Levenberg and Marquardt.

The values are squashed, so a point counts for little only if both the teacher and the surrogate put
it far below the level that matters. SciPy's solvers would take an SVD, in double precision, at each
step, which is many times slower.
"""

from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._surrogates.surrogates import count_bent

#: A gap of over so many nats counts as its size, and not as its square.
_ROBUST = 0.3
_PAIR_SCALE, _LEAST_DAMPING, _N_TRIES, _LEAST_PROGRESS, _LOWEST = 0.3, 0.3, 6, 0.01, -1e4


def count_weights(n_axes: int) -> int:
    """Return how many a term has that are free."""
    return 1 + n_axes + int(_are_free(n_axes).sum())


def _are_free(size: int) -> Any:
    """By entry of r, and by function of z. A rotation makes the linear entries triangular."""
    n_bent, n_pairs = count_bent(size), size * (size + 1) // 2
    is_free = np.zeros((size, 1 + size + n_pairs * bool(n_bent)), bool)
    is_free[:n_bent] = True
    is_free[n_bent:, 1 : 1 + size] = np.triu(np.ones((size - n_bent, size)))
    return is_free


class Fit:
    """Some points, and their log likelihoods less the level that matters.

    A term is a matrix: a row of a and b, and then a row for each entry of r.
    """

    def __init__(self, z: Floats, logs: Floats) -> None:
        size = z.shape[1]
        self._is_free, self._softness, self._z = _are_free(size), size + 5.0, z
        later, earlier = np.tril_indices(size * bool(count_bent(size)))
        pairs = _PAIR_SCALE * z[:, later] * z[:, earlier]
        self._basis = np.vstack([np.ones(len(z)), z.T, pairs.T], dtype=np.float32)
        self._logs = logs.clip(_LOWEST)
        self._wanted, self._slopes = self._squash(self._logs.astype(np.float32))

    def begin(self) -> Floats:
        """Return one term, from a weighted regression on a quadratic."""
        z, size, weights = self._z, self._z.shape[1], self._slopes**2 + 1e-12
        upper = np.triu_indices(size)
        design = np.c_[np.ones(len(z)), z, z[:, upper[0]] * z[:, upper[1]]]
        gram = (design.T * weights) @ design + 1e-4 * np.eye(design.shape[1])
        found = np.linalg.solve(gram, (design.T * weights) @ self._logs)
        bends = np.zeros((size, size))
        bends[upper] = -found[1 + size :]
        scales, axes = np.linalg.eigh(bends + bends.T)
        root = (axes * np.sqrt(scales.clip(0) + 0.05)).T[::-1]  # The stiffest may bend.
        if (n_bent := count_bent(size)) < size:
            root[n_bent:] = np.linalg.qr(root[n_bent:], "r")
        term = np.zeros((1 + size, len(self._basis)))
        term[0, : 1 + size], term[1:, 1 : 1 + size] = found[: 1 + size], root
        return term[None]

    def improve(self, terms: Floats, n_steps: int) -> Floats:
        """Return the terms after some steps."""
        size, damping, terms = self._z.shape[1], 10.0, terms.astype(np.float32)
        is_free = np.vstack([np.arange(len(self._basis)) <= size, self._is_free])
        entries, functions = np.nonzero(is_free)
        basis, (loss, gaps, factors) = self._basis[functions], self._measure(terms)
        for _ in range(n_steps):
            roots = (1 + gaps * gaps) ** -0.25
            slopes = (factors * roots)[:, entries]
            slopes *= basis
            slopes = slopes.reshape(-1, len(gaps))
            gram, pull = blas.ssyrk(1.0, slopes.T, trans=1), slopes @ (gaps * roots)
            before, diagonal = loss, gram.diagonal() * np.float32(1 + 1e-5)
            for _ in range(_N_TRIES):
                np.fill_diagonal(gram, diagonal + damping)
                *_, step, has_failed = lapack.sposv(gram, pull)
                new = terms.copy()
                new[:, is_free] += step.reshape(len(terms), -1)
                if not has_failed and (found := self._measure(new))[0] < loss:
                    terms, (loss, gaps, factors) = new, found
                    damping = max(damping / 3, _LEAST_DAMPING)
                    break
                damping *= 5
            if not before - loss > _LEAST_PROGRESS * loss + 1e-3 * len(gaps):
                break
        return terms.astype(float)

    def _squash(self, logs: Any) -> tuple[Any, Any]:
        """Return the values, and their slopes."""
        shrinkage = (1 + (np.minimum(logs, 0) / self._softness) ** 2) ** -0.5
        return logs * shrinkage, shrinkage**3

    def _measure(self, terms: Any) -> tuple[float, Any, Any]:
        """Return the loss, the gaps, and the slopes of the squashed values in the terms' rows."""
        with np.errstate(all="ignore"):
            rows = (terms.reshape(-1, len(self._basis)) @ self._basis).reshape(*terms.shape[:2], -1)
            logs = rows[:, 0] - 0.5 * np.einsum("tep,tep->tp", rows[:, 1:], rows[:, 1:])
            shares = np.exp(np.maximum(logs - (top := logs.max(axis=0)), -25))
            values, slopes = self._squash(np.maximum(top + np.log(shares.sum(axis=0)), _LOWEST))
            gaps, rows[:, 0] = (self._wanted - values) / _ROBUST, -1
            shares *= slopes / (-_ROBUST * shares.sum(axis=0))
            shares[shares > -1e-8] = 0  # Their products would be subnormal numbers, which are slow.
            return float((np.sqrt(1 + gaps * gaps) - 1).sum()), gaps, rows * shares[:, None]


def split(terms: Floats, rng: np.random.Generator) -> Floats:
    """Return twice as many terms, with nearly the same sum."""
    size = terms.shape[1] - 1
    tilts, halves = rng.normal(0, 0.4 / size**0.5, (len(terms), size)), np.concatenate([terms] * 2)
    halves[:, 0, 0] -= np.log(2)
    halves[:, 0, 1 : 1 + size] += np.concatenate([tilts, -tilts])
    return halves


def flatten(terms: Floats, level: float) -> Floats:
    """Return the terms as `Surrogates` has them, raised by the level that was taken off."""
    size, count = terms.shape[1] - 1, len(terms)
    linear = terms[:, :, : 1 + size].reshape(count, -1).copy()
    linear[:, 0] += level
    pairs = _PAIR_SCALE * terms[:, 1 : 1 + count_bent(size), 1 + size :]
    return np.hstack([linear, pairs.reshape(count, -1)])
