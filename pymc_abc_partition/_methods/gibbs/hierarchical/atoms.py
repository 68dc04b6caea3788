"""The moves of atoms that are particular to members who vary."""

import math

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._mcmc.clusters import copy_atom, shuffle, vacant_label
from pymc_abc_partition._mcmc.streams import below, passes
from pymc_abc_partition._methods.gibbs.hierarchical.normal import prepare, read_centre
from pymc_abc_partition._methods.gibbs.hierarchical.state import CORRECTED, NON_CENTRED
from pymc_abc_partition._methods.gibbs.moves.atoms import jump_atom, slide_atom
from pymc_abc_partition._methods.gibbs.moves.pairs import log_base
from pymc_abc_partition._methods.gibbs.new_cluster_proposals import draw_normal, loosen, place
from pymc_abc_partition._methods.gibbs.scores import keep_slot, members_agree, score_slot
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._methods.gibbs.table import gather, joint_after, refresh, replace_atom
from pymc_abc_partition._numba.cholesky import whiten
from pymc_abc_partition._numba.decorators import compiled
from pymc_abc_partition._random_effects.random_effects import spread_factor

#: A cluster this small may lie where its members' surrogates say nothing true.
_MOST_EXACT = 2


@compiled
def slide_marginalised(state: GibbsState, n_slices: int) -> None:
    """Slide each atom under the surrogates, with a second toss; a small one exactly."""
    clusters, members = state.clusters, state.variation
    if state.outcomes.has_joint:
        shuffle(clusters, state.stream.rng)
    for label in clusters.order[: clusters.number[0]]:
        rows, old = state.members[: gather(state, label, label)], vacant_label(clusters, 1)
        copy_atom(clusters.atoms, old, clusters.atoms, label)
        if rows.size <= _MOST_EXACT:
            members.mode[0] = NON_CENTRED
            for item in rows:
                state.table.logs[label, item] += members.errors[item]
                members.errors[item] = -math.inf  # So the second toss is won.
            jump_atom(state, label, rows)
        slide_atom(state, label, rows, n_slices)
        members.mode[0], state.targets[: rows.size] = CORRECTED, label
        if not members_agree(state, rows, state.targets[: rows.size]):
            copy_atom(clusters.atoms, label, clusters.atoms, old)
            state.outcomes.current[0] = joint_after(state, 0)
        refresh(state, label)


@compiled
def redraw_atoms(state: GibbsState, axes: Ints) -> None:
    """Offer centred members a centre from its law under a flat base, and a step of its factor.

    It leaves the table stale. `axes` say where each varying coordinate lies among an atom's.
    """
    members, clusters, rng = state.variation, state.clusters, state.stream.rng
    position, gap, new = state.vectors[0], members.vector, vacant_label(clusters, 0)
    for label in clusters.order[: clusters.number[0]]:
        rows, atom = state.members[: gather(state, label, label)], clusters.atoms.values[label]
        prepare(state, atom)
        loosen(state, label, position)
        for axis, index in enumerate(axes):
            total = 0.0
            for item in rows:
                total += members.own[axis, item] - members.population.shifts[axis, item]
            gap[axis], position[index] = position[index] - total / rows.size, total / rows.size
        width = spread_factor(members.effect_arrays, atom) / math.sqrt(rows.size)
        before = whiten(members.population.factor, gap)[0]
        draw_normal(members.population.factor, width, gap, rng)
        for axis, index in enumerate(axes):
            position[index] += gap[axis]
        log_ratio = (whiten(members.population.factor, gap)[0] - before) / (2 * width**2)
        log_ratio += place(state, new, position) - log_base(state, label)
        replace_atom(state, label, rows, log_ratio)
        if members.effect_arrays.has_factor:
            loosen(state, label, position)
            position[-1] += 2.4 * rng.standard_normal() / math.sqrt(12 + 2 * rows.size * axes.size)
            replace_atom(state, label, rows, place(state, new, position) - log_base(state, label))


@compiled
def shift_clusters(state: GibbsState) -> None:
    """Offer each cluster a step that takes its members along. It leaves the table stale.

    It owes nothing to the surrogates, and so serves where they are poor, as on a plateau.
    """
    members, clusters, rng = state.variation, state.clusters, state.stream.rng
    position, step, new = state.vectors[0], state.vectors[1], vacant_label(clusters, 0)
    before, after = members.by_label[0], members.by_label[1]
    for label in clusters.order[: clusters.number[0]]:
        rows = state.members[: gather(state, label, label)]
        scale = 3 * rng.random() / math.sqrt(rows.size * step.size)
        draw_normal(state.proposals.shapes[rows[below(rng, rows.size)]], scale, step, rng)
        loosen(state, label, position)
        for axis in range(step.size - members.effect_arrays.has_factor):
            position[axis] += step[axis]
        log_ratio = place(state, new, position) - log_base(state, label)
        if not log_ratio > -math.inf:
            continue
        read_centre(state, clusters.atoms.values[label], before)
        read_centre(state, clusters.atoms.values[new], after)
        for slot, item in enumerate(rows):
            for axis in range(len(members.own)):
                members.products.own[axis, slot] = (
                    members.own[axis, item] + after[axis] - before[axis]
                )
            log_ratio += (
                score_slot(state, clusters.atoms.values[new], slot, item) - members.logs[item]
            )
        if passes(rng, log_ratio):
            copy_atom(clusters.atoms, label, clusters.atoms, new)
            for slot, item in enumerate(rows):
                keep_slot(state, slot, item)
