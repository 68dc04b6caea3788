"""The losses of `feature_model`, whose heads say what the networks' outputs mean."""

from typing import Any

import jax
import jax.numpy as jnp

from pymc_abc_partition._methods.learned.network.in_jax.laws import ramp


def _forward(layers: list[Any], inputs: Any) -> Any:
    hidden = inputs
    for layer in layers[:-2]:
        hidden = ramp(hidden @ layer[:-1] + layer[-1])
    return hidden @ layers[-2][:-1] + layers[-2][-1] + inputs @ layers[-1][:-1] + layers[-1][-1]


def squared_error(networks: list[Any], form: None, batch: Any) -> Any:
    """That of a regression."""
    inputs, targets, _ = batch
    return ((_forward(networks[0], inputs) - targets) ** 2).sum(axis=1).mean() / 2


def contrast(networks: list[Any], form: tuple[int, int, float], batch: Any) -> Any:
    """Each simulation that succeeded picks its own atom from those of the batch."""
    (n_gaussian, n_linear, sharpest), (inputs, summaries, succeeded) = form, batch
    n_both = n_gaussian + n_linear
    of_atom, found = _forward(networks[0], inputs), _forward(networks[1], summaries)
    means, linear, logs, shift = jnp.split(of_atom, (n_gaussian, n_both, n_both + n_gaussian), 1)
    logs = logs.clip(-sharpest, sharpest)
    precisions = jnp.exp(2 * logs)
    shift += (logs - 0.5 * precisions * means**2).sum(axis=1, keepdims=True)
    natural = jnp.hstack([precisions * means, linear, -0.5 * precisions, shift])
    terms = jnp.hstack([found[:, :n_both], found[:, :n_gaussian] ** 2, jnp.ones_like(shift)])
    terms *= jnp.exp(found[:, n_both:].clip(-sharpest, sharpest).sum(axis=1, keepdims=True))
    misses = jax.nn.logsumexp(terms @ natural.T, axis=1) - (terms * natural).sum(axis=1)
    return (misses * succeeded).mean()


def _whiten(parts: Any, values: Any, sharpest: float) -> tuple[Any, Any]:
    """Return residuals, and log precisions. The axes are (number, component, simulation)."""
    size = len(values)
    logs = parts[size : 2 * size].clip(-sharpest, sharpest)
    scaled, factors = (values - parts[:size]) * jnp.exp(logs), iter(parts[2 * size :])
    white = [
        scaled[row] + sum(next(factors) * scaled[column] for column in range(row))
        for row in range(size)
    ]
    return jnp.stack(white), logs.sum(axis=0)


def density(networks: list[Any], form: tuple[int, float], batch: Any) -> Any:
    """Minus the log density of a few numbers, or the log chance of a failure."""
    (n_components, sharpest), (inputs, summaries, succeeded) = form, batch
    outputs = _forward(networks[0], inputs).T
    parts, success = outputs[:-1].reshape(-1, n_components, len(inputs)), outputs[-1]
    first, shared = _whiten(parts[1:, :1], summaries.T[:, None], sharpest)
    rest, own = _whiten(parts[1:, 1:], first, sharpest)
    logs = jnp.concatenate([-0.5 * (first**2).sum(axis=0), own - 0.5 * (rest**2).sum(axis=0)])
    total = jax.nn.logsumexp(jax.nn.log_softmax(parts[0], axis=0) + logs, axis=0) + shared[0]
    made = total + jax.nn.log_sigmoid(success)
    return -jnp.where(succeeded, made, jax.nn.log_sigmoid(-success)).mean()
