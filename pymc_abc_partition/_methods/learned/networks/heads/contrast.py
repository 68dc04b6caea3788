"""Learning by contrast: log p(y | θ) = η(θ) · t(y) + b(θ), up to a term in y alone.

Each simulation must pick its own atom from those of its batch. The atom of a failed simulation
is among the choices but never the answer, so the likelihood includes the chance of success.

Some statistics enter as Gaussians do, with a mean and a precision that depend on θ. Where an
observation says much, η · t and b are large and nearly cancel; this way they do so by design.

With designs or a reader, one observation may say a hundred times as much as another. So its
network also gives a weight, which multiplies the whole log likelihood, as a number of trials does.
"""

import math
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats
from pymc_abc_partition._methods.learned.networks import perceptron
from pymc_abc_partition._methods.learned.networks.heads.head import Head
from pymc_abc_partition._methods.learned.networks.perceptron import Layers, Singles
from pymc_abc_partition._numba.decorators import inlined

#: How many statistics are Gaussian, and how many linear.
GAUSSIAN, LINEAR = 8, 8
#: Log precisions are cut off here, so that nothing overflows.
SHARPEST = 6.0
_LEAST_LOG = np.float32(-40)  # Far below this, products become subnormal numbers, which are slow.


CONTRAST_CODE = 0
_HALF = np.float32(0.5)


class ContrastHead(Head):
    """A network of an atom, and one of an observation."""

    code, n_networks, description = CONTRAST_CODE, 2, "by contrast"

    def create(
        self, rng: np.random.Generator, n_inputs: int, n_summaries: int, is_weighted: bool
    ) -> list[Layers]:
        """Return the networks of an atom and of an observation.

        The first gives means, coefficients, log precisions and b; the second, the statistics.
        """
        of_atom = perceptron.create(rng, n_inputs, 3, 2 * GAUSSIAN + LINEAR + 1)
        of_observation = perceptron.create(
            rng, n_summaries, 2, GAUSSIAN + LINEAR + int(is_weighted)
        )
        return [of_atom, of_observation]

    def loss(
        self,
        networks: list[Layers],
        inputs: Singles,
        summaries: Singles,
        succeeded: Bools,
        learns: bool,
    ) -> tuple[float, Layers]:
        return self.loss_and_slopes(networks, inputs, summaries, succeeded, learns)[:2]

    def loss_and_slopes(
        self,
        networks: list[Layers],
        inputs: Singles,
        summaries: Singles,
        succeeded: Bools,
        learns: bool = True,
    ) -> tuple[float, Layers, Singles]:
        """Return the loss, its gradient, and its slopes in the summaries of the successes."""
        tapes: list[Any] = [[], []] if learns else [None, None]
        made = np.flatnonzero(succeeded)
        outputs = perceptron.forward(networks[0], inputs, tapes[0]).T.copy()
        means, linear, raw, shift = np.split(outputs, np.cumsum([GAUSSIAN, LINEAR, GAUSSIAN]))
        logs = np.clip(raw, -SHARPEST, SHARPEST)
        weights = np.exp(2 * logs)
        shift = shift + (logs - 0.5 * weights * means**2).sum(axis=0)
        natural = np.concatenate([weights * means, linear, -0.5 * weights, shift])
        found = perceptron.forward(networks[1], summaries[made], tapes[1]).T
        found, raw_weight = np.split(found, [GAUSSIAN + LINEAR])
        terms = np.concatenate([found, found[:GAUSSIAN] ** 2, np.ones_like(found[:1])])
        if len(raw_weight):
            terms *= weigh(raw_weight)
        scores, own = terms.T @ natural, (np.arange(len(made)), made)
        scores -= scores.max(axis=1, keepdims=True)
        right = scores[own]
        np.exp(np.maximum(scores, _LEAST_LOG, out=scores), out=scores)
        totals = scores @ np.ones(len(inputs), scores.dtype)
        value = float((np.log(totals) - right).sum()) / len(inputs)
        if not learns:
            return value, [], summaries[:0]
        scores[own] -= totals
        factors = 1 / (len(inputs) * totals)
        of_atom, of_terms = (terms * factors) @ scores, (natural @ scores.T) * factors
        first, second, whole = of_atom[:GAUSSIAN], of_atom[-1 - GAUSSIAN : -1], of_atom[-1]
        squares = second - 2 * means * first + means**2 * whole
        first[:] = weights * (first - means * whole)
        second[:] = (whole - weights * squares) * (logs == raw)
        of_weight = raw_weight
        if len(raw_weight):
            of_weight = (of_terms * terms).sum(axis=0, keepdims=True) * (
                np.abs(raw_weight) < SHARPEST
            )
            of_terms *= terms[-1]
        of_terms[:GAUSSIAN] += 2 * found[:GAUSSIAN] * of_terms[-1 - GAUSSIAN : -1]
        of_found = np.concatenate([of_terms[: len(found)], of_weight])
        atom_gradients, _ = perceptron.backward(networks[0], tapes[0], of_atom.T)
        own_gradients, slopes = perceptron.backward(networks[1], tapes[1], of_found.T)
        return value, atom_gradients + own_gradients, slopes

    def read(
        self, members: list[list[Layers]], summaries: Singles, has_designs: bool
    ) -> tuple[Singles, Singles]:
        outputs = [perceptron.forward(member[1], summaries) for member in members]
        statistics = np.hstack([item[:, : GAUSSIAN + LINEAR] for item in outputs])
        return statistics, weigh(np.hstack([item[:, GAUSSIAN + LINEAR :] for item in outputs]))


CONTRAST = ContrastHead()


def weigh(output: Singles) -> Singles:
    """Return an observation's weight, given its network's last output."""
    return np.exp(np.clip(output, -SHARPEST, SHARPEST))


@inlined
def add_contrasts(
    parts: Singles, statistics: Singles, weights: Singles, width: int, rows: Floats, outputs: Floats
) -> None:
    """Add the scores of the loss. `parts` is overwritten."""
    precisions, shared = parts[GAUSSIAN + LINEAR :], parts[2 * GAUSSIAN + LINEAR]
    for index in range(GAUSSIAN):
        log = np.float32(min(max(precisions[index], -SHARPEST), SHARPEST))
        precisions[index], shared = math.exp(log), shared + log
    for slot in range(rows.size):
        own, total = statistics[int(rows[slot]) * width :], shared
        for index in range(GAUSSIAN):
            gap = (own[index] - parts[index]) * precisions[index]
            total -= _HALF * gap * gap
        for index in range(GAUSSIAN, GAUSSIAN + LINEAR):
            total += own[index] * parts[index]
        outputs[slot] += total * weights[int(rows[slot]) * width] if weights.size else total
