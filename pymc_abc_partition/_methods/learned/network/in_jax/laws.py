"""The law of one value: a chance for each class, and for other numbers a mixture of normals.

Half the normals lie on the scale of the value, and half on that of its change. So their weights
choose between the two, for each atom and each row.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pymc_abc_partition._methods.learned.network.form import (
    ABSENT,
    MISSING,
    NUMBER,
    Batch,
    Form,
)

_NEVER, _SHARPEST, _FARTHEST = -30.0, 9.0, 1e3


def ramp(x: Any) -> Any:
    """A smooth ramp that needs no exponential."""
    return 0.5 * x * (1 + x * jax.lax.rsqrt(1 + x * x))


def _log_sum(logs: Any) -> Any:
    """Sum along the second axis, which is short: on a CPU that is faster written out."""
    parts = [logs[:, at] for at in range(logs.shape[1])]
    top = parts[0]
    for part in parts[1:]:
        top = jnp.maximum(top, part)
    top = jax.lax.stop_gradient(top)
    return top + jnp.log(sum(jnp.exp(part - top) for part in parts))


def _normal_odds(score: Any) -> Any:
    """The log odds of a law that is nearly the normal, tails included."""
    return score * jnp.sqrt(2.55 + 0.24 * score**2)


def _log_step(score: Any, width: Any) -> Any:
    """Return the log chance of a count's step."""
    low, high = _normal_odds(score - width / 2), _normal_odds(score + width / 2)
    slope = (2.55 + 0.48 * score**2) * jax.lax.rsqrt(2.55 + 0.24 * score**2)
    rise = jnp.where(width < 0.05, width * slope, high - low)  # A difference would be rounding.
    return jax.nn.log_sigmoid(high) + jax.nn.log_sigmoid(-low) + jnp.log(1e-30 - jnp.expm1(-rise))


def _standardise(numbers: Any, places: Any) -> tuple[Any, Any, Any, Any]:
    """Return each normal's logit, the value's score under it, and its two log sharpnesses.

    On each scale, the normals share a shift and a sharpness, which are so learned once.
    """
    numbers = numbers.reshape(len(numbers), 2, -1, *numbers.shape[2:])
    logits, means, own = jnp.split(numbers[:, :, 2:], 3, axis=2)
    shared, own = numbers[:, :, 1:2].clip(-_SHARPEST, _SHARPEST), own.clip(-_SHARPEST, _SHARPEST)
    means += np.linspace(-0.6, 0.6, means.shape[2], dtype=np.float32)[:, None, None]
    scores = ((places[:, :, None] - numbers[:, :, :1]) * jnp.exp(shared) - means) * jnp.exp(own)
    return logits, scores.clip(-_FARTHEST, _FARTHEST), shared, own


def _log_mixture(form: Form, numbers: Any, places: Any, widths: Any, is_count: Any) -> Any:
    logits, scores, shared, own = _standardise(numbers, places)
    logs = jnp.log(widths)[:, :, None] + shared + own - 0.5 * scores**2 - 0.5 * np.log(2 * np.pi)
    if form.has_counts:
        steps = (widths[:, :, None] * jnp.exp(shared) * jnp.exp(own)).clip(max=1e6)
        steps = _log_step(scores, steps)
        logs = jnp.where(is_count.reshape(-1, 1, 1, 1, 1), steps, logs) if form.has_reals else steps
    logs, logits = (item.reshape(len(item), -1, *item.shape[3:]) for item in (logs, logits))
    return _log_sum(logits + logs) - _log_sum(logits)


def shares_below(form: Form, batch: Batch, logits: Any, numbers: Any) -> tuple[Any, Any]:
    """Return each class's chance; and the mixture's of a lower value, and of none higher."""
    chances = jax.nn.softmax(jnp.where(batch.has_class[..., None, None], logits, _NEVER), axis=1)
    ends = jnp.zeros((2, *batch.rows.classes.shape))
    if form.mixed:
        mixed = np.array(form.mixed)
        weights, scores, shared, own = _standardise(numbers, batch.rows.places[mixed])
        half = (batch.rows.widths[mixed][:, :, None] * jnp.exp(shared + own)).clip(max=1e6) / 2
        steps = jax.nn.sigmoid(_normal_odds(jnp.stack([scores - half, scores + half])))
        is_count = batch.is_count[mixed].reshape(-1, 1, 1, 1, 1)
        below = jnp.where(is_count, steps, jax.scipy.special.ndtr(scores))
        ends = ends.at[:, mixed].set((below * jax.nn.softmax(weights, axis=(1, 2))).sum((2, 3)))
    return chances, ends


def log_chances(form: Form, batch: Batch, logits: Any, numbers: Any) -> Any:
    """Return the log density of each value, given the numbers of its law; 0 where it is absent."""
    classes, n_classes = batch.rows.classes, batch.has_class.shape[1]
    logits = jnp.where(batch.has_class[..., None, None], logits, _NEVER)
    logs = sum(jnp.where(classes == at, logits[:, at], 0) for at in range(n_classes))
    if form.mixed:
        mixed = np.array(form.mixed)
        given = batch.rows.places, batch.rows.widths, batch.is_count
        if len(mixed) < len(logits):
            given = tuple(item[mixed] for item in given)  # type: ignore[assignment]
        mixture = _log_mixture(form, numbers, *given)
        if len(mixed) < len(logits):
            mixture = jnp.zeros(classes.shape).at[mixed].set(mixture)
        logs += jnp.where(classes == NUMBER, mixture, 0)
        if form.has_counts:  # A count that has its own chance can come of the mixture too.
            has_both = (batch.is_count & batch.has_class[:, NUMBER])[:, None, None]
            both = jnp.logaddexp(logs, logits[:, NUMBER] + mixture)
            logs = jnp.where(has_both & (classes > MISSING), both, logs)
    return jnp.where(classes == ABSENT, 0, logs - _log_sum(logits))
