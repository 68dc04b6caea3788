"""The base measure, as the compiled moves use it."""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Ints
from pymc_abc_partition._mcmc.clusters import Clusters
from pymc_abc_partition._mcmc.prior import Atoms, Shared
from pymc_abc_partition._numba.callback import Callback, call
from pymc_abc_partition._numba.decorators import compiled
from pymc_abc_partition._numba.loops import copy_into


class Base(NamedTuple):
    """The base measure: its density, and a stock of draws from it."""

    evaluate: Callback  # of an atom's coordinates, the shared ones, and the hyperparameters
    restock: Callback  # its outputs are the stock: values, then coordinates, atom after atom
    used: Ints  # how many of those outputs have been taken
    is_discrete: Bools
    shared: Shared


@compiled
def draw_atom(base: Base, atoms: Atoms, label: int, rng: np.random.Generator) -> None:
    """Overwrite an atom with a draw from the base."""
    stock = base.restock.outputs
    if base.used[0] == stock.size:
        call(base.restock, rng)
        base.used[0] = 0
    middle = base.used[0] + atoms.values.shape[1]
    copy_into(atoms.values[label], stock[base.used[0] :])
    copy_into(atoms.values[label, : base.shared.values.size], base.shared.values)
    copy_into(atoms.coordinates[label], stock[middle:])
    base.used[0] = middle + atoms.coordinates.shape[1]


@compiled
def log_density(base: Base, atoms: Atoms, label: int, rng: np.random.Generator) -> float:
    """Return the log density of an atom's coordinates, Jacobian included."""
    own, shared = base.is_discrete.size, base.shared.coordinates
    copy_into(base.evaluate.inputs[:own], atoms.coordinates[label])
    copy_into(base.evaluate.inputs[own : own + shared.size], shared)
    call(base.evaluate, rng)
    return base.evaluate.outputs[0]


@compiled
def complete_atom(base: Base, atoms: Atoms, label: int, rng: np.random.Generator) -> float:
    """Work out an atom's values from its coordinates; return their log density."""
    density = log_density(base, atoms, label, rng)
    copy_into(atoms.values[label], base.evaluate.outputs[1:])
    return density


@compiled
def follow_shared(base: Base, clusters: Clusters, rng: np.random.Generator) -> float:
    """Bring all up to date with the shared coordinates; return the log prior of them and the atoms.

    The atoms keep their own coordinates.
    """
    total = 0.0
    for label in clusters.order[: clusters.number[0]]:
        total += complete_atom(base, clusters.atoms, label, rng)
    copy_into(base.shared.values, base.evaluate.outputs[1:])
    if base.shared.is_parent:
        base.used[0] = base.restock.outputs.size
    return total + base.evaluate.outputs[-1]
