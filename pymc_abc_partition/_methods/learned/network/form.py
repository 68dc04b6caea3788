"""What the two processes agree on: the shapes of the model of values, and its batches.

Arrays have their features first, and end in the axes (row, observation).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: Of the layers of a row, of an atom, and of a column's head; and how many memories a layer has.
ROW, ATOM, HEAD, MEMORIES = 32, 64, 24, 16
#: Normals on each of two scales, that of the value and that of its change; and fewer in wide rows.
_NORMALS, _FEWER_NORMALS = 4, 2
#: So many positions each have their own inputs, which are learned; and how many.
POSITIONS, BY_POSITION = 256, 16
#: Resonators, whose frequencies the atom sets.
WAVES = 8
#: With more columns, their heads share their last layer.
MOST_NARROW = 8
#: A value's class. The later ones are the values that repeat exactly.
ABSENT, NUMBER, MISSING, FIRST_REPEATED = range(-1, 3)

Weights = dict[str, NDArray[Any]]


class Form(NamedTuple):
    """All that the compiled model depends on, but for the shapes of arrays.

    Attributes
    ----------
    lags
        The earlier rows that are inputs. With none, there are no memories either.
    mixed
        The columns that have a mixture of normals.
    """

    lags: tuple[int, ...]
    mixed: tuple[int, ...]
    has_counts: bool
    has_reals: bool


class Rows(NamedTuple):
    """Some observations' rows.

    Attributes
    ----------
    now, past
        What a row is predicted from: of itself, and of the earlier ones.
    shown
        What each column tells those to its right.
    classes
        Of each value.
    places, widths
        On each scale: where a value lies, and how long a count's step or a real's unit is there.
    """

    now: Any
    past: Any
    positions: Any
    shown: Any
    classes: Any
    places: Any
    widths: Any


class Batch(NamedTuple):
    """Rows, each observation's inputs, and whether it was made. The last two are by column."""

    rows: Rows
    inputs: Any
    succeeded: Any
    has_class: Any
    is_count: Any


def create_weights(rng: np.random.Generator, form: Form, batch: Batch) -> Weights:
    """Return those of a new model. A layer's last row is its bias."""

    def layer(*shape: int, gain: float = 1.0) -> NDArray[Any]:
        weights = rng.normal(0, gain / max(shape[-2], 1) ** 0.5, shape)
        return np.insert(weights, shape[-2], 0, axis=-2)

    rows, n_inputs, n_classes = batch.rows, len(batch.inputs), batch.has_class.shape[1]
    n_columns, n_shown = rows.shown.shape[:2]
    n_heads, n_read, n_normals = n_columns, HEAD + ROW, _NORMALS
    if n_columns > MOST_NARROW:
        n_heads, n_read, n_normals = 1, HEAD, _FEWER_NORMALS
    weights = {
        "atom": layer(n_inputs, ATOM),
        "deeper": layer(ATOM, ATOM),
        "steering": layer(ATOM + n_inputs, 6 * ROW + HEAD + WAVES + 1, gain=0.5),
        "positions": np.zeros((POSITIONS, BY_POSITION)),
        "now": layer(len(rows.now) + BY_POSITION, ROW, gain=1.5),
        "clocks": layer(len(rows.now), WAVES),
        "strikes": layer(len(rows.past), WAVES),
        "echoes": layer(WAVES, ROW, gain=0.5),
        "past": layer(len(rows.past) * max(len(form.lags), 1), ROW, gain=0.5),
        "blocks": np.concatenate([layer(2, ROW, ROW), layer(2, ROW, ROW, gain=0.3)]),
        "storing": layer(2, ROW, 2 * MEMORIES),
        "recalling": layer(2, MEMORIES, ROW, gain=0.5),
        "heads": layer(n_heads, ROW, HEAD),
        "left": rng.normal(0, n_columns**-0.5, (n_columns * n_shown, HEAD)),
        "columns": np.zeros((n_columns, 2 * HEAD)),
        "classes": layer(n_heads, n_read, n_classes, gain=0.1),
        "mixtures": layer(n_heads, n_read, 2 * (2 + 3 * n_normals), gain=0.1),
    }
    weights["storing"][:, -1, :MEMORIES] = np.linspace(-3, 2, MEMORIES)
    weights["steering"][-1, -1] = 4.0
    return {name: item.astype(np.float32) for name, item in weights.items()}
