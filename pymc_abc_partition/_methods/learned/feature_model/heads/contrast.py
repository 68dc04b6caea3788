"""Learning by contrast: log p(y | θ) = η(θ) · t(y) + b(θ), up to a term in y alone.

Each simulation must pick its own atom from those of its batch. The atom of a failed simulation
is among the choices but never the answer, so the likelihood includes the chance of success.

Some statistics enter as Gaussians do, with a mean and a precision that depend on θ. Where an
observation says much, η · t and b are large and nearly cancel; this way they do so by design.

With designs, one observation may say a hundred times as much as another. So its
network also gives a weight, which multiplies the whole log likelihood, as a number of trials does.
"""

import math

import numpy as np

from pymc_abc_partition._arrays import Floats, Singles
from pymc_abc_partition._methods.learned.feature_model import perceptron
from pymc_abc_partition._methods.learned.feature_model.heads.head import Head
from pymc_abc_partition._methods.learned.feature_model.perceptron import Layers
from pymc_abc_partition._numba.decorators import inlined

#: How many statistics are Gaussian, and how many linear.
GAUSSIAN, LINEAR = 8, 8
#: Log precisions are cut off here, so that nothing overflows.
SHARPEST = 6.0
CONTRAST_CODE = 0
_HALF = np.float32(0.5)


class ContrastHead(Head):
    """A network of an atom, and one of an observation."""

    code, n_networks, description = CONTRAST_CODE, 2, "by contrast"
    loss = "contrast", (GAUSSIAN, LINEAR, SHARPEST)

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
