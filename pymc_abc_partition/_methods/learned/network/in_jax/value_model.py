"""The log density of each value, given the atom, the design, earlier rows and the columns before.

A perceptron of the atom *steers* the layers of a row: it gives each a shift and a gain.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pymc_abc_partition._methods.learned.network.form import (
    HEAD,
    MEMORIES,
    MOST_NARROW,
    ROW,
    WAVES,
    Batch,
    Form,
    Rows,
    Weights,
)
from pymc_abc_partition._methods.learned.network.in_jax.laws import log_chances, ramp, shares_below

#: Inputs that seldom matter are made small, so that they add little noise until they are needed.
_FAINT = 0.3
_TURNS = 4.0  # radians for a unit of a clock, at first


@jax.custom_vjp
def _apply(matrix: Any, inputs: Any) -> Any:
    return jnp.tensordot(matrix.T, inputs, 1)


def _apply_backwards(given: Any, slopes: Any) -> Any:
    """JAX's own rule turns the large arrays over, which on a CPU costs as much as the products."""
    matrix, inputs = given
    by_matrix = inputs.reshape(len(inputs), -1) @ slopes.reshape(len(slopes), -1).T
    return by_matrix, jnp.tensordot(matrix, slopes, 1)


_apply.defvjp(lambda *given: (_apply(*given), given), _apply_backwards)


def _affine(layer: Any, inputs: Any) -> Any:
    return _apply(layer[:-1], inputs) + layer[-1].reshape(-1, *[1] * (inputs.ndim - 1))


def _steer(weights: Weights, inputs: Any) -> Any:
    hidden = ramp(_affine(weights["atom"], inputs))
    hidden += ramp(_affine(weights["deeper"], hidden))
    return _affine(weights["steering"], jnp.concatenate([hidden, inputs]))


def _remember(storing: Any, recalling: Any, state: Any) -> Any:
    """Each memory moves towards its candidate, by as much as its gate lets it."""
    found = _affine(storing, state).swapaxes(0, 1)
    gates = 0.5 + 0.5 * found[:, :MEMORIES] * jax.lax.rsqrt(1 + found[:, :MEMORIES] ** 2)

    def step(memory: Any, row: Any) -> Any:
        memory = row[0] * memory + row[1]
        return memory, memory

    changes = 1 - gates, gates * found[:, MEMORIES:]
    memories = jax.lax.scan(step, jnp.zeros(gates.shape[1:]), changes, unroll=2)[1]
    return _affine(recalling, memories.swapaxes(0, 1))


def _resonate(weights: Weights, rows: Rows, rates: Any) -> Any:
    """Sum the earlier rows, each weighted by the cosine of its angle from this one.

    An angle is a rate times a *clock*, which is a linear function of a row's position and
    covariates. Gated memories alone learn little of a wave, least of all at irregular times.
    """
    angles = _TURNS * (1 + rates) * _affine(weights["clocks"], rows.now)
    waves = jnp.stack([jnp.cos(angles), jnp.sin(angles)])
    strikes = jnp.moveaxis(waves * _affine(weights["strikes"], rows.past), 2, 0)
    kept: Any = 1 - np.geomspace(0.4, 0.02, WAVES, dtype=np.float32)[:, None]
    sums = jax.lax.scan(lambda old, new: (kept * old + new, old), 0 * strikes[0], strikes)[1]
    echoes = (waves * jnp.moveaxis(sums, 0, 2)).sum(axis=0) * np.sqrt(1 - kept)[..., None]
    return _affine(weights["echoes"], echoes)


def _read_rows(weights: Weights, form: Form, rows: Rows, steering: Any) -> Any:
    shifts, gains = steering[: 6 * ROW].reshape(2, 3, ROW, 1, -1)
    by_position = jnp.moveaxis(_FAINT * weights["positions"][rows.positions], -1, 0)
    total = _affine(weights["now"], jnp.concatenate([rows.now, by_position]))
    if form.lags:
        n_rows, past = total.shape[1], jnp.pad(rows.past, ((0, 0), (max(form.lags), 0), (0, 0)))
        lagged = [past[:, max(form.lags) - lag :][:, :n_rows] for lag in form.lags]
        total += _resonate(weights, rows, steering[-1 - WAVES : -1, None])
        lagged[1:] = (_FAINT * item for item in lagged[1:])
        total += _affine(weights["past"], jnp.concatenate(lagged))
    state = ramp(total + shifts[0]) * (1 + gains[0])
    for depth in range(2):
        if form.lags:
            state += _remember(weights["storing"][depth], weights["recalling"][depth], state)
        gain = 1 + gains[1 + depth] + _affine(weights["blocks"][2 + depth], state)
        state += ramp(_affine(weights["blocks"][depth], state) + shifts[1 + depth]) * gain
    return state


def _read_columns(weights: Weights, form: Form, shown: Any, state: Any, steering: Any) -> Any:
    """Return each column's logits, and the numbers of each mixture.

    A column sees a sum over those to its left.
    """
    n_columns, gain = len(shown), 1 + steering[6 * ROW : 6 * ROW + HEAD, None]
    left = weights["left"].reshape(n_columns, -1, HEAD)
    if n_columns > MOST_NARROW:
        terms = (left[..., None, None] * shown[:, :, None]).sum(axis=1)
        sums = jnp.tensordot(np.tri(n_columns, k=-1, dtype=np.float32), terms, 1)
        shifts, scales = weights["columns"].reshape(n_columns, 2, HEAD, 1, 1).swapaxes(0, 1)
        hidden = ramp(_affine(weights["heads"][0], state) + sums + shifts) * gain * (0.3 + scales)
        logits = _affine(weights["classes"][0], hidden.swapaxes(0, 1))
        numbers = _affine(weights["mixtures"][0], hidden[np.array(form.mixed, int)].swapaxes(0, 1))
        return logits.swapaxes(0, 1), numbers.swapaxes(0, 1)
    logits, numbers = [], []
    for column in range(n_columns):
        total = _affine(weights["heads"][column], state)
        if column:
            total += _apply(left[:column].reshape(-1, HEAD), jnp.concatenate(shown[:column]))
        hidden = ramp(total) * gain
        for name, found in (("classes", logits), ("mixtures", numbers))[
            : 1 + (column in form.mixed)
        ]:
            layer = weights[name][column]
            found.append(_apply(layer[:HEAD], hidden) + _affine(layer[HEAD:], state))
    return jnp.stack(logits), jnp.stack(numbers) if numbers else None


def _log_densities(weights: Weights, form: Form, batch: Batch) -> tuple[Any, Any]:
    """Return that of each value, and the log chance of the simulator's success or failure."""
    steering = _steer(weights, batch.inputs)
    state = _read_rows(weights, form, batch.rows, steering)
    laws = _read_columns(weights, form, batch.rows.shown, state, steering)
    outcome = jax.nn.log_sigmoid(jnp.where(batch.succeeded, steering[-1], -steering[-1]))
    return log_chances(form, batch, *laws), outcome


def loss(weights: Weights, form: Form, batch: Batch) -> Any:
    """Return minus the log likelihood, for each row."""
    values, outcome = _log_densities(weights, form, batch)
    return -(values.sum() + outcome.sum()) / values[0].size


def _shares(weights: Weights, form: Form, batch: Batch) -> tuple[Any, Any]:
    steering = _steer(weights, batch.inputs)
    state = _read_rows(weights, form, batch.rows, steering)
    return shares_below(
        form, batch, *_read_columns(weights, form, batch.rows.shown, state, steering)
    )


def _for_each(
    function: Any, weights: Weights, form: Form, batch: Batch, owners: Any, size: int
) -> list[Any]:
    """Return its results for each of the batch's inputs, with the rows that `owners` names.

    `size` of them are taken at a time.
    """
    weights, found = jax.device_put(weights), []
    for at in range(0, len(owners), size):
        some = np.arange(at, at + size).clip(max=len(owners) - 1)
        rows = Rows(*(item.take(owners[some], axis=-1) for item in batch.rows))
        part = batch._replace(rows=rows, inputs=batch.inputs[:, some], succeeded=some >= 0)
        found.append(function(weights, form, part))
    return [np.concatenate(each, axis=-1)[..., : len(owners)] for each in zip(*found, strict=True)]


score = partial(_for_each, jax.jit(_log_densities, static_argnums=1))
shares = partial(_for_each, jax.jit(_shares, static_argnums=1))
