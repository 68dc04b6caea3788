"""The surrogates of some members, and their compiled score.

A surrogate is the greatest of its *patches*, one for each mode. On its own whitened axes z, a patch
is the log of a sum of a few terms
exp(a + b · z - |r(z)|² / 2). The first few entries of r are quadratic, so a term can follow a
curved ridge; the rest are linear. It has a cap. And it falls away outside a *fence* about the
points that were found plausible, so that it has no false modes where it was not fitted.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints, batches
from pymc_abc_partition._component.likelihood import Likelihood
from pymc_abc_partition._numba.decorators import entry_point, inlined, summing
from pymc_abc_partition._random_effects.links import unconstrain
from pymc_abc_partition._surrogates.space import Space

#: A frame begins with its cap, its first term and its number of terms.
_CAP, _FIRST, _COUNT, _MAPS = range(4)
#: A payload ends in the sizes of an atom, the axes, the codes, the bent entries of r, the frames,
#: the starts, the cases, and all that comes before.
_N_VALUES, _N_AXES, _N_CODES, _N_BENT, _N_FRAMES, _N_STARTS, _N_CASES, _BODY = range(-8, 0)
_HEADER = 8


def count_bent(n_axes: int) -> int:
    """Return how many entries of r are quadratic. Their weights grow as a cube."""
    return min(n_axes, 4) if n_axes <= 8 else 2 if n_axes <= 12 else 0


class Surrogates(NamedTuple):
    """One for each member in each case.

    Attributes
    ----------
    starts
        Where each one's patches begin, and then their number.
    frames
        A row for each patch. After its first three numbers come two affine maps of (1, position):
        to z, and to where the fence is the unit sphere.
    terms
        A row for each: a and b; the weights of (1, z) in r; and those of the products of pairs.
    """

    space: Space
    starts: Ints
    frames: Floats
    terms: Floats

    @property
    def n_members(self) -> int:
        """How many there are."""
        return (len(self.starts) - 1) // len(self.space.cases)

    def for_sampler(self) -> Likelihood:
        """Return the likelihood of all the members."""
        return Likelihood(evaluate, self._pack(), self.n_members)

    def __call__(self, atoms: Floats, members: Ints) -> Floats:
        """Do as a `Teacher` does."""
        found = np.empty(atoms.shape[:2])
        _score_all(self._pack(), np.array(atoms, float, order="C"), members.astype(float), found)
        return found

    def for_each(self, atoms: Floats) -> Floats:
        """Return a row for each member: its log likelihoods at all these atoms."""
        members = np.arange(self.n_members)
        return np.concatenate(
            [self(np.tile(atoms, (len(some), 1, 1)), some) for some in batches(members, 500)]
        )

    def _pack(self) -> Floats:
        space, size = self.space, len(self.space.links)
        room = np.ones(2 * (size + 1) + size * (size + 1) // 2)
        parts = (*space, room, self.starts, self.frames, self.terms)
        body = np.concatenate([np.ravel(item) for item in parts], dtype=float)
        sizes = space.bounds.shape[1], size, len(space.codes), count_bent(size), len(self.frames)
        return np.concatenate([body, sizes, [len(self.starts), len(space.cases), body.size]])


@entry_point
def evaluate(rng: np.random.Generator, inputs: Floats, outputs: Floats) -> None:
    """Give some rows' log likelihoods. `inputs` is an atom, a count, the rows and a payload."""
    n_values = int(inputs[_N_VALUES])
    rows = inputs[n_values + 1 : n_values + 1 + int(inputs[n_values])]
    _score(inputs[inputs.size - _HEADER - int(inputs[_BODY]) :], inputs[:n_values], rows, outputs)


@entry_point
def _score_all(payload: Floats, atoms: Floats, members: Floats, found: Floats) -> None:
    for row in range(len(atoms)):
        for at in range(atoms.shape[1]):
            _score(payload, atoms[row, at], members[row : row + 1], found[row, at:])


@summing
def _score(payload: Floats, atom: Floats, rows: Floats, outputs: Floats) -> None:
    for column in range(atom.size):
        if not payload[column] <= atom[column] <= payload[atom.size + column]:
            outputs[: rows.size] = -np.inf
            return
    size, n_bent, at = int(payload[_N_AXES]), int(payload[_N_BENT]), 2 * atom.size
    links, at, case = payload[at : at + 4 * size].reshape(size, 4), at + 4 * size, 0
    for _ in range(int(payload[_N_CODES])):
        case = case * int(payload[at + 2]) + int(atom[int(payload[at])] - payload[at + 1])
        at += 3
    n_linear, n_pairs = size + 1, size * (size + 1) // 2
    position, z = payload[at : at + n_linear], payload[at + n_linear : at + 2 * n_linear]
    pairs, starts = payload[at + 2 * n_linear :][:n_pairs], payload[at + 2 * n_linear + n_pairs :]
    frames, frame_size = starts[int(payload[_N_STARTS]) :], _MAPS + 2 * size * n_linear
    terms = frames[int(payload[_N_FRAMES]) * frame_size :]
    unconstrain(links, atom, position[1:])
    for slot in range(rows.size):
        own, outputs[slot] = int(rows[slot]) * int(payload[_N_CASES]) + case, -np.inf
        for patch in range(int(starts[own]), int(starts[own + 1])):
            found = _score_patch(frames[patch * frame_size :], terms, position, z, pairs, n_bent)
            outputs[slot] = max(outputs[slot], found)


@summing
def _score_patch(
    frame: Floats, terms: Floats, position: Floats, z: Floats, pairs: Floats, n_bent: int
) -> float:
    """`position` and `z` begin with a 1. `z` and `pairs` are overwritten."""
    n_linear, size, radius, pair, total = z.size, z.size - 1, 0.0, 0, -np.inf
    for axis in range(size):
        z[1 + axis] = _dot(position, frame[_MAPS + axis * n_linear :])
        radius += _dot(position, frame[_MAPS + (size + axis) * n_linear :]) ** 2
        for other in range(axis + 1 if n_bent else 0):
            pairs[pair], pair = z[1 + axis] * z[1 + other], pair + 1
    for index in range(int(frame[_FIRST]), int(frame[_FIRST] + frame[_COUNT])):
        term = terms[index * (n_linear**2 + n_bent * pairs.size) :]
        log = _dot(z, term)
        for axis in range(size):
            entry = _dot(z, term[(1 + axis) * n_linear :])
            if axis < n_bent:
                entry += _dot(pairs, term[n_linear**2 + axis * pairs.size :])
            log -= 0.5 * entry * entry
        gap, total = abs(total - log), max(total, log)
        total += math.log(1 + math.exp(-gap)) if gap < 20 else 0.0
    return min(total, frame[_CAP]) - 4 * size * max(radius - 1, 0.0)


@inlined
def _dot(values: Floats, weights: Floats) -> float:
    total = 0.0
    for index in range(values.size):
        total += values[np.uint64(index)] * weights[np.uint64(index)]
    return total
