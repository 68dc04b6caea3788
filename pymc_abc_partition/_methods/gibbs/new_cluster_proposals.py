"""Drawing atoms from the proposals for new clusters, and weighing them.

A discrete coordinate is spread evenly over the unit interval about its value. So all moves may
take the coordinates to be continuous: they `loosen` an atom, move it, and `place` the result.
"""

import math

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.base import complete_atom, draw_atom, log_density
from pymc_abc_partition._mcmc.clusters import copy_atom, vacant_label
from pymc_abc_partition._mcmc.prior import Atoms
from pymc_abc_partition._mcmc.students import FREEDOM
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._methods.gibbs.table import score_one
from pymc_abc_partition._numba.cholesky import whiten
from pymc_abc_partition._numba.decorators import compiled, entry_point
from pymc_abc_partition._numba.loops import copy_into


@compiled
def loosen(state: GibbsState, label: int, position: Floats) -> None:
    """Write an atom's coordinates, with noise on the discrete ones."""
    for axis in range(position.size):
        position[axis] = state.clusters.atoms.coordinates[label, axis]
        if state.base.is_discrete[axis]:
            position[axis] += state.stream.rng.random() - 0.5


@compiled
def place(state: GibbsState, label: int, position: Floats) -> float:
    """Put an atom at a position, and return its log density under the base."""
    coordinates = state.clusters.atoms.coordinates[label]
    for axis in range(position.size):
        coordinates[axis] = (
            np.rint(position[axis]) if state.base.is_discrete[axis] else position[axis]
        )
    density = complete_atom(state.base, state.clusters.atoms, label, state.stream.rng)
    return density if state.least_density[0] <= density < math.inf else -math.inf


@compiled
def draw_normal(factor: Floats, scale: float, vector: Floats, rng: np.random.Generator) -> None:
    """Write `scale * factor @ z`, for a standard normal z."""
    vector[:] = 0.0
    for column in range(vector.size):
        z = scale * rng.standard_normal()
        for row in range(column, vector.size):
            vector[row] += factor[row, column] * z


@compiled
def draw_proposed(state: GibbsState, item: int, label: int) -> float:
    """Put a draw from an observation's proposal at `label`; return log(base / proposal) there."""
    proposals, position, rng = state.proposals, state.vectors[0], state.stream.rng
    if rng.random() < proposals.base_shares[item]:
        draw_atom(state.base, state.clusters.atoms, label, rng)
        return log_base_over_proposal(state, item, label)
    product = 1.0
    for _ in range(FREEDOM // 2):
        product *= 1 - rng.random()
    draw_normal(
        proposals.factors[item], math.sqrt(FREEDOM / (-2 * math.log(product))), position, rng
    )
    for axis in range(position.size):
        position[axis] += proposals.centres[item, axis]
    return _log_weight(state, item, position, place(state, label, position))


@compiled
def log_base_over_proposal(state: GibbsState, item: int, label: int) -> float:
    """Return the same for any atom."""
    loosen(state, label, state.vectors[0])
    density = log_density(state.base, state.clusters.atoms, label, state.stream.rng)
    return _log_weight(state, item, state.vectors[0], density)


@compiled
def _log_weight(state: GibbsState, item: int, position: Floats, log_base: float) -> float:
    proposals, offset, size = state.proposals, state.vectors[1], position.size
    share = proposals.base_shares[item]
    if share == 1 or not log_base > -math.inf:
        return 0.0 if share == 1 else -math.inf
    for axis in range(size):
        offset[axis] = position[axis] - proposals.centres[item, axis]
    square, log_determinant = whiten(proposals.factors[item], offset)
    log_student = math.lgamma((FREEDOM + size) / 2) - math.lgamma(FREEDOM / 2) - log_determinant
    log_student -= size / 2 * math.log(FREEDOM * math.pi)
    excess = log_student - (FREEDOM + size) / 2 * math.log1p(square / FREEDOM) - log_base
    if excess > 0:
        return -excess - math.log(1 - share + share * math.exp(-excess))
    return -math.log(share + (1 - share) * math.exp(excess))


@entry_point
def try_proposals(state: GibbsState, items: Ints, positions: Floats, logs: Floats) -> None:
    """Draw from each item's proposal. `logs` gets log(base / proposal), and the log likelihood."""
    label = vacant_label(state.clusters, 0)
    for row, item in enumerate(items):
        for draw in range(logs.shape[2]):
            logs[0, row, draw], logs[1, row, draw] = draw_proposed(state, item, label), -math.inf
            copy_into(positions[row, draw], state.vectors[0])
            if logs[0, row, draw] > -math.inf:
                logs[1, row, draw] = score_one(state, state.clusters.atoms.values[label], item)


@entry_point
def complete_atoms(state: GibbsState, atoms: Atoms, logs: Floats) -> None:
    """Round the atoms' discrete coordinates, and write their values and log base densities."""
    label = vacant_label(state.clusters, 0)
    for row in range(logs.size):
        logs[row] = place(state, label, atoms.coordinates[row])
        copy_atom(atoms, row, state.clusters.atoms, label)
