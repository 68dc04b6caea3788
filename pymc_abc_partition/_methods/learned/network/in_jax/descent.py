"""Steps of Muon (Jordan et al. 2024), on any of the losses."""

import pickle
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from pymc_abc_partition._methods.learned.network.in_jax import feature_losses, value_model

_LOSSES: dict[str, Any] = {
    "values": value_model.loss,
    "contrast": feature_losses.contrast,
    "density": feature_losses.density,
    "means": feature_losses.squared_error,
}
_OPTIMISER = optax.chain(
    optax.clip_by_global_norm(1.0),
    optax.contrib.muon(
        1.0,
        beta=0.9,
        # The last two axes of each array are a layer's inputs and its outputs.
        muon_weight_dimension_numbers=partial(
            jax.tree.map, lambda _: optax.contrib.MuonDimensionNumbers(-2, -1)
        ),
    ),
)


@partial(jax.jit, static_argnums=(0, 1))
def _loss_and_gradient(loss: str, form: Any, weights: Any, batch: Any) -> Any:
    return jax.value_and_grad(_LOSSES[loss])(weights, form, batch)


@jax.jit
def _move(state: Any, gradient: Any, rate: Any, decay: Any, share: Any) -> Any:
    weights, average, memory = state
    is_finite = jnp.isfinite(optax.tree.norm(gradient))
    gradient = jax.tree.map(lambda part: jnp.where(is_finite, part, 0), gradient)
    moves, memory = _OPTIMISER.update(gradient, memory, weights)
    weights = jax.tree.map(lambda old, move: old + rate * (move - decay * old), weights, moves)
    return weights, optax.incremental_update(weights, average, share), memory


def begin(weights: Any) -> bytes:
    """Return a state. It is in bytes, so that its holder need not import JAX."""
    return pickle.dumps(jax.device_get((weights, weights, jax.jit(_OPTIMISER.init)(weights))))


def advance(loss: str, form: Any, state: bytes, batches: list[Any], paces: Any) -> Any:
    """Return the new state, and the running average of the weights.

    Each batch has a pace: its rate, the decay of the weights, and its share in the average.
    """
    now = pickle.loads(state)
    for batch, pace in zip(batches, np.float32(paces), strict=True):  # type: ignore[call-overload]
        now = _move(now, _loss_and_gradient(loss, form, now[0], batch)[1], *pace)
    now = jax.device_get(now)
    return pickle.dumps(now), now[1]


def mean_loss(loss: str, form: Any, weights: Any, batches: list[Any]) -> float:
    """Return that of some batches. The gradient costs less than compiling without it would."""
    return float(np.mean([_loss_and_gradient(loss, form, weights, item)[0] for item in batches]))
