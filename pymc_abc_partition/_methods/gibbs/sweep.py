"""The default sampler's compiled loop."""

from typing import NamedTuple

from pymc_abc_partition._methods.gibbs.moves.atoms import update_atoms
from pymc_abc_partition._methods.gibbs.moves.exchange import exchange
from pymc_abc_partition._methods.gibbs.moves.labels import update_labels
from pymc_abc_partition._methods.gibbs.moves.models import switch_models
from pymc_abc_partition._methods.gibbs.moves.split_merge import split_or_merge
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._numba.decorators import entry_point


class Sweep(NamedTuple):
    """How many moves of each kind make one sweep."""

    labels: int  # passes over the observations
    atoms: int  # passes over the clusters
    slices: int  # for each atom, in a pass
    split_merge: int
    exchange: int
    n_models: int = 1
    model_axis: int = 0  # among an atom's coordinates, if there are several


@entry_point
def run_sweeps(state: GibbsState, n_sweeps: int, sweep: Sweep) -> None:
    """Update the labels, the atoms, and whole clusters, in turn."""
    for _ in range(n_sweeps):
        for _ in range(sweep.labels):
            update_labels(state)
        for _ in range(sweep.atoms):
            update_atoms(state, sweep.slices)
        if sweep.n_models > 1:
            switch_models(state, sweep.model_axis, sweep.n_models)
        for _ in range(sweep.split_merge * state.is_normalised):
            split_or_merge(state)
        for _ in range(sweep.exchange):
            exchange(state)
