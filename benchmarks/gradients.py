"""A training step of the contrastive head, with PyTensor's gradient and with ours."""

import time

import numpy as np
import pytensor
import pytensor.tensor as pt
from threadpoolctl import threadpool_limits

from pymc_abc_partition._methods.learned.networks.heads.contrast import CONTRAST, GAUSSIAN, LINEAR
from pymc_abc_partition._methods.learned.networks.training import BATCH, TrainingRun

N_STEPS, HALF = 500, np.float32(0.5)


def forward(layers, inputs):
    hidden = inputs
    for layer in layers[:-2]:
        total = hidden @ layer[:-1] + layer[-1]
        hidden = HALF * total * (1 + total / pt.sqrt(1 + total * total))
    return hidden @ layers[-2][:-1] + layers[-2][-1] + inputs @ layers[-1][:-1] + layers[-1][-1]


def automatic(networks):
    """Return a function from the layers and a batch to the gradient of the head's loss."""
    of_atom, of_observation = ([pt.fmatrix() for _ in network] for network in networks)
    inputs, summaries = pt.fmatrices(2)
    outputs, found = forward(of_atom, inputs), forward(of_observation, summaries)
    means, linear = outputs[:, :GAUSSIAN], outputs[:, GAUSSIAN : GAUSSIAN + LINEAR]
    weights = pt.exp(2 * (logs := outputs[:, GAUSSIAN + LINEAR : -1]))
    shift = outputs[:, -1] + (logs - HALF * weights * means**2).sum(axis=1, acc_dtype="float32")
    natural = pt.concatenate([weights * means, linear, -HALF * weights], axis=1)
    scores = pt.concatenate([found, found[:, :GAUSSIAN] ** 2], axis=1) @ natural.T + shift
    slopes = (pt.special.softmax(scores, axis=1) - np.eye(BATCH, dtype="f")) / np.float32(BATCH)
    gradient = pt.grad(None, layers := of_atom + of_observation, known_grads={scores: slopes})
    return pytensor.function([*layers, inputs, summaries], gradient, mode="NUMBA", trust_input=True)


def main():
    rng = np.random.default_rng(0)
    batch = [rng.standard_normal((BATCH, width), np.float32) for width in (6, 20)]
    networks, made = CONTRAST.create(rng, 6, 20, False), np.ones(BATCH, bool)
    layers = [layer for network in networks for layer in network]

    def by_hand():
        return CONTRAST.loss(networks, *batch, made, True)[1]

    start = time.process_time()
    function = automatic(networks)
    np.testing.assert_allclose(function(*layers, *batch)[0], by_hand()[0], atol=1e-5)
    print(f"Compiling takes {time.process_time() - start:.0f} seconds")
    for name, gradient in {"ours": by_hand, "PyTensor": lambda: function(*layers, *batch)}.items():
        training, start = TrainingRun(networks, 1e-4, N_STEPS), time.process_time()
        with threadpool_limits(1):
            for _ in range(N_STEPS):
                training.step(gradient())
        print(f"{name}: {1000 * (time.process_time() - start) / N_STEPS:.1f} ms a step")


if __name__ == "__main__":
    main()
