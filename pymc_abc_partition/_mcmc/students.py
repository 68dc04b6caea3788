"""Student laws that are fitted to posteriors, by importance sampling."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from pymc_abc_partition._arrays import FARTHEST, Floats, Ints

#: The degrees of freedom.
FREEDOM = 8


class Students(NamedTuple):
    """Some laws. Their `factors` are lower triangular."""

    centres: Floats
    factors: Floats

    def take(self, items: Ints) -> "Students":
        """Return copies of some."""
        return Students(self.centres[items], self.factors[items])

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Return so many positions for each law."""
        count, dimension = self.centres.shape
        scales = np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (count, size, 1)))
        noises = scales * rng.standard_normal((count, size, dimension))
        return self.centres[:, None] + noises @ self.factors.mT

    def log_densities(self, positions: Floats) -> Floats:
        """Return those of each law's row of positions; or of all the rows, if there is one law."""
        white = (positions - self.centres[:, None]) @ np.linalg.inv(self.factors).mT
        power = (FREEDOM + (dimension := white.shape[2])) / 2
        constant = gammaln(power) - gammaln(FREEDOM / 2) - dimension / 2 * np.log(FREEDOM * np.pi)
        volumes = np.log(self.factors.diagonal(0, 1, 2)).sum(axis=1, keepdims=True)
        return constant - volumes - power * np.log1p((white**2).sum(axis=2) / FREEDOM)

    def pooled(self, weights: Floats) -> "Students":
        """Return one law with the moments of a mixture of these."""
        weights = weights / weights.sum()
        offsets = self.centres - (centre := weights @ self.centres)
        scatter = (offsets.T * weights) @ offsets
        scatter += np.tensordot(weights, self.factors @ self.factors.mT, 1)
        scatter += 1e-9 * np.diag(scatter.diagonal())
        return Students(centre[None], np.linalg.cholesky(scatter)[None])

    def update(
        self, items: Ints, positions: Floats, logs: Floats, least_share: float
    ) -> tuple[Floats, Floats]:
        """Move some towards weighted samples; return the weights, and their tempering powers."""
        with np.errstate(all="ignore"):
            is_usable = (np.abs(positions) < FARTHEST**0.5).all(axis=2)
            logs = np.where(is_usable, logs, -np.inf)
            logs = np.nan_to_num(
                logs - logs.max(axis=1, keepdims=True), nan=-np.inf, neginf=-np.inf
            )
            weights, powers, rows = np.exp(logs), np.ones(len(logs)), np.arange(len(logs))
            wanted = np.minimum(least_share * logs.shape[1], np.isfinite(logs).sum(axis=1) / 2)
            while (rows := rows[_effective(weights[rows]) < wanted[rows]]).size:
                powers[rows] *= np.where(powers[rows] > 0.01, 0.6, 0.2)
                weights[rows] = np.exp(powers[rows, None] * logs[rows])
            counts = np.nan_to_num(_effective(weights))[:, None, None]
            weights = np.nan_to_num(weights / weights.sum(axis=1, keepdims=True))
        # In the old proposal's own units, where the sums are well conditioned.
        old, dimension = self.factors[items], positions.shape[2]
        offsets = np.where(is_usable[..., None], positions - self.centres[items, None], 0)
        offsets = offsets @ np.linalg.inv(old).mT
        shifts = weights[:, None] @ offsets
        # A proposal that is still on its way stays wide along the way.
        offsets -= np.where(powers < 0.3, 0.5, 1.0)[:, None, None] * shifts
        scatter = (offsets * weights[..., None]).mT @ offsets * (FREEDOM - 1) / FREEDOM
        trust = counts / (counts + dimension / 2)
        scatter = trust * scatter + (
            1 - trust + 1e-9 * scatter.max((1, 2), keepdims=True)
        ) * np.eye(dimension)
        self.centres[items] += (shifts @ old.mT)[:, 0]
        self.factors[items] = old @ np.linalg.cholesky(scatter)
        return weights, powers


def _effective(weights: Floats) -> Floats:
    return weights.sum(axis=1) ** 2 / np.einsum("ij,ij->i", weights, weights)
