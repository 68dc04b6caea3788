"""A network that predicts each value of a row from what came before it, and its gradient.

It has the reader's memories. For each column, those and the inputs known by then give `RANK` terms
for each logit of a code, or for the mean and the log precision of a number. An atom enters only as
the terms' *coefficients*, so the likelihoods under many atoms cost little more than under one.
"""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._methods.learned.networks.perceptron import Layers, Singles
from pymc_abc_partition._methods.learned.reader import network, rows
from pymc_abc_partition._methods.learned.reader.channels import Channels
from pymc_abc_partition._methods.learned.reader.network import AT_MEMORIES, AT_SECOND, MEMORIES

RANK = 16
_SHARPEST, _SUREST = 5.0, 20.0


class Target(NamedTuple):
    """One column of the data, by the positions of a row's inputs.

    Attributes
    ----------
    column
        Its position in the data.
    known
        Those that it is predicted from: all but its own, and those of the columns after it.
    values
        For a code, one for each level but the first, which is positive at that level.
    present
        Empty, or the one that is positive unless there is a gap.
    """

    column: int
    known: Ints
    values: Ints
    present: Ints
    is_code: bool

    @property
    def n_outputs(self) -> int:
        """How many numbers its law has."""
        return len(self.values) if self.is_code else 2


def targets_of(channels: Channels, idle: tuple[int, ...] = ()) -> list[Target]:
    """Return one for each column that has values, but for the `idle` ones."""
    (columns, kinds, constants), targets = channels.table[:, :3].T, []
    for column in range(n_columns := channels.view.n_columns):
        is_own = columns == column
        levels = np.flatnonzero(is_own & (kinds == rows.EQUALS))
        scales = np.flatnonzero(is_own & np.isin(kinds, (rows.VALUE, rows.LOG)))
        hidden = np.flatnonzero((columns >= column) & (columns < n_columns))
        if scales.size and column not in idle:
            known = np.setdiff1d(np.arange(channels.width), hidden)
            present = np.flatnonzero(is_own & (kinds == rows.PRESENT))
            is_code = bool(levels.size or constants[scales[0]] == rows.TWO_LEVELS)
            values = levels[1:] if levels.size else scales[-1:]
            targets.append(Target(column, known, values, present, is_code))
    return targets


def create(rng: np.random.Generator, n_inputs: int, targets: list[Target]) -> Layers:
    """Return the memories' two layers, and two for each target."""
    layers = network.create_memory(rng, n_inputs)
    for target in targets:
        layers.append(network.create_layer(rng, MEMORIES + len(target.known), AT_MEMORIES))
        layers.append(network.create_layer(rng, AT_SECOND, target.n_outputs * RANK) / RANK)
    return layers


def without_target(layers: Layers, at: int) -> Layers:
    """Return the layers that are left when the target at this position is not predicted."""
    return layers[: 2 + 2 * at] + layers[4 + 2 * at :]


def log_likelihoods(
    layers: Layers, targets: list[Target], inputs: Singles, starts: Ints, coefficients: Singles
) -> Singles:
    """Return that of each window (a row) under each row of `coefficients`."""
    memories = network.remember(layers, inputs, starts).states[:, AT_MEMORIES:]
    total = np.zeros((len(inputs), len(coefficients)), inputs.dtype)
    for at, target in enumerate(targets):
        terms = _terms(layers[2 + 2 * at :], target, inputs, memories)[0]
        total += _score(target, inputs, terms.transpose(1, 0, 2) @ coefficients.T, False)[0]
    return np.add.reduceat(total, starts[:-1])


def gradients(
    layers: Layers, targets: list[Target], inputs: Singles, starts: Ints, coefficients: Singles
) -> tuple[Layers, Singles]:
    """Return those of minus the windows' log likelihood, each under its own `coefficients`.

    They are in the layers, and in the coefficients.
    """
    recall, found = network.remember(layers, inputs, starts), []
    by_row = coefficients.repeat(np.diff(starts), axis=0)
    by_states, by_coefficients = np.zeros_like(recall.states), np.zeros_like(by_row)
    for at, target in enumerate(targets):
        first, second = own = layers[2 + 2 * at : 4 + 2 * at]
        terms, given, states, slopes = _terms(own, target, inputs, recall.states[:, AT_MEMORIES:])
        outputs = np.einsum("rok,rk->or", terms, by_row)[..., None]
        by_outputs = -_score(target, inputs, outputs, True)[1][..., 0]
        by_coefficients += np.einsum("rok,or->rk", terms, by_outputs)
        by_terms = (by_outputs.T[..., None] * by_row[:, None]).reshape(len(inputs), -1)
        by_own, totals = by_terms @ second.T, np.zeros((len(inputs), AT_MEMORIES), inputs.dtype)
        network.undo_first(totals, by_own, states, slopes)
        by_states[:, AT_MEMORIES:] += by_own[:, AT_MEMORIES:] + totals @ first[:MEMORIES].T
        found += [given.T @ totals, states.T @ by_terms]
    found = network.undo_remember(layers, recall, by_states) + found
    return found, np.add.reduceat(by_coefficients, starts[:-1])


def _terms(
    layers: Layers, target: Target, inputs: Singles, memories: Singles
) -> tuple[Singles, Singles, Singles, Singles]:
    """Return them by row, output and rank; and what their gradient needs."""
    given = np.hstack([memories, inputs[:, target.known]])
    states, slopes = network.begin_states(layers[0], given, AT_SECOND)
    states[:, AT_MEMORIES:] = memories
    return (states @ layers[1]).reshape(len(inputs), -1, RANK), given, states, slopes


def _score(
    target: Target, inputs: Singles, outputs: Singles, with_slopes: bool
) -> tuple[Singles, Singles]:
    """Return the log likelihoods by row and atom, given `outputs` by number, row and atom."""
    values, slopes = inputs[:, target.values].T[..., None], outputs[:0]
    if target.is_code:
        logits, is_chosen = outputs.clip(-_SUREST, _SUREST), (values > 0).astype(inputs.dtype)
        odds = np.exp(logits)
        whole = 1 + odds.sum(axis=0)
        logs = (logits * is_chosen).sum(axis=0) - np.log(whole)
        if with_slopes:
            slopes = is_chosen - odds / whole
    else:
        sharpness = outputs[1].clip(-_SHARPEST, _SHARPEST)
        gaps = (values[0] - outputs[0]) * (unit := np.exp(sharpness))
        logs = sharpness - 4.5 * np.log1p(gaps * gaps / 8)  # Student's, with 8 degrees of freedom
        if with_slopes:
            pulls = 9 * gaps / (8 + gaps * gaps)
            slopes = np.stack([pulls * unit, (1 - pulls * gaps) * (sharpness == outputs[1])])
    if target.present.size:
        is_present = inputs[:, target.present] > 0
        return logs * is_present, slopes * is_present
    return logs, slopes
