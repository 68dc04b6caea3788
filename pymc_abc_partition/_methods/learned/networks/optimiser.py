"""Adam in the eigenvectors of each layer's gradients.

Vyas et al. (2024), "SOAP: improving and stabilizing Shampoo using Adam". On networks this small
a step costs little more than Adam's, and far fewer are needed.
"""

import numpy as np

from pymc_abc_partition._methods.learned.networks.perceptron import Layers, Singles

_MOMENTUM, _MEMORY = 0.9, 0.99
_REFRESH_EVERY = 40
#: A gradient is cut to so many times the usual length: one wild simulation must not undo a fit.
_LONGEST = 2.0


class Optimiser:
    """Moves `layers` downhill, in place."""

    def __init__(self, layers: Layers) -> None:
        self._states = [_Layer(layer) for layer in layers]
        self._n_steps, self._usual = 0, np.inf

    def step(self, gradients: Layers, rate: float) -> None:
        """Take one step of size `rate`."""
        length = float(np.sqrt(sum(np.vdot(gradient, gradient) for gradient in gradients)))
        if not 0 < length < np.inf:
            return
        kept = min(length, _LONGEST * self._usual)
        self._usual = 0.9 * self._usual + 0.1 * kept if self._n_steps else kept
        self._n_steps = count = self._n_steps + 1
        size = rate * (1 - _MEMORY**count) ** 0.5 / (1 - _MOMENTUM**count)
        is_due = count in (1, 4, 10, 20) or count % _REFRESH_EVERY == 0
        for state, gradient in zip(self._states, gradients, strict=True):
            gradient *= kept / length
            state.observe(gradient)
            if is_due:
                state.refresh()
            state.move(gradient, size)


class _Layer:
    def __init__(self, weights: Singles) -> None:
        self.weights = weights
        self.mean, self.square = np.zeros_like(weights), np.zeros_like(weights)
        self.moments = [np.zeros((size, size), np.float32) for size in weights.shape]
        self.left, self.right = (np.eye(size, dtype=np.float32) for size in weights.shape)

    def observe(self, gradient: Singles) -> None:
        turned = gradient.T.copy()
        self.moments[0] += gradient @ turned
        self.moments[1] += turned @ gradient

    def refresh(self) -> None:
        """Turn to new axes, and carry the running averages over."""
        left, right = (np.linalg.eigh(moment)[1] for moment in self.moments)
        before, after = left.T @ self.left, self.right.T @ right
        self.mean = before @ self.mean @ after
        self.square = before**2 @ self.square @ after**2
        self.left, self.right = left, right
        for moment in self.moments:
            moment *= 0.5

    def move(self, gradient: Singles, size: float) -> None:
        turned = self.left.T @ gradient @ self.right
        self.mean += (1 - _MOMENTUM) * (turned - self.mean)
        self.square += (1 - _MEMORY) * (turned * turned - self.square)
        direction = self.mean / (np.sqrt(self.square) + 1e-7)
        self.weights -= size * (self.left @ direction @ self.right.T)
