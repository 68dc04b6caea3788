"""Changing a cluster's model, with no regard to the order of the codes."""

from pymc_abc_partition._mcmc.base import complete_atom, draw_atom, log_density
from pymc_abc_partition._mcmc.clusters import copy_atom, shuffle, vacant_label
from pymc_abc_partition._mcmc.streams import below
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._methods.gibbs.table import gather, refresh, replace_atom
from pymc_abc_partition._numba.decorators import compiled

#: A larger cluster would hardly ever take an atom straight from the base.
_MOST_REDRAWN, _N_REDRAWS = 4, 3


@compiled
def switch_models(state: GibbsState, axis: int, n_models: int) -> None:
    """Offer each cluster another model, and a small one whole atoms from the base as well.

    The parameters that its model does not use follow their prior, so the first offer too comes
    with new parameters, and keeps those that the two models share.
    """
    clusters, atoms, rng = state.clusters, state.clusters.atoms, state.stream.rng
    if state.outcomes.has_joint:
        shuffle(clusters, rng)
    for label in clusters.order[: clusters.number[0]]:
        members, new = state.members[: gather(state, label, label)], vacant_label(clusters, 0)
        copy_atom(atoms, new, atoms, label)
        code = round(atoms.coordinates[label, axis])
        atoms.coordinates[new, axis] += (code + 1 + below(rng, n_models - 1)) % n_models - code
        ratio = complete_atom(state.base, atoms, new, rng) - log_density(
            state.base, atoms, label, rng
        )
        replace_atom(state, label, members, ratio)
        for _ in range(_N_REDRAWS if members.size <= _MOST_REDRAWN else 0):
            draw_atom(state.base, atoms, new, rng)
            replace_atom(state, label, members, 0.0)
        refresh(state, label)
