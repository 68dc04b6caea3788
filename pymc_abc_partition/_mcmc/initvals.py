"""Initial labels that come with an index."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from pymc_abc_partition._data.names import is_misplaced, order_rows
from pymc_abc_partition._model.variables import mixture_of
from pymc_abc_partition._pymc.internals import SAMPLE
from pymc_abc_partition._trace.partitions import index_of


def line_up_start(start: Any, model: pm.Model) -> Any:
    """Return one chain's `initvals`, with each mixture's labels in the order of its data."""
    return start and {
        key: value if (order := _order(key, value, model)) is None else np.asarray(value)[order]
        for key, value in start.items()
    }


def refuse_misplaced_starts() -> None:
    """Raise if `pm.sample` is calling with such labels, since it takes them by position."""
    if not (caller := SAMPLE.calling()):
        return
    starts = caller["initvals"]
    for start in starts if isinstance(starts, list | tuple) else [starts]:
        for key, value in (start or {}).items():
            if _order(key, value, caller["model"]) is not None:
                raise ValueError(
                    f"initvals[{key!r}] has the observations' index in another order, which "
                    "pm.sample would ignore; reindex it, or use pap.sample, which lines it up"
                )


def _order(key: Any, value: Any, model: pm.Model) -> Any:
    """Return which of the value's rows goes with each observation, or None if they are in order."""
    variable = model[key] if isinstance(key, str) and key in model else key
    mixture = mixture_of(variable) if hasattr(variable, "owner") else None
    if mixture is None or (index := index_of(value)) is None or len(index) != len(mixture.data):
        return None
    names = model.coords.get(model.named_vars_to_dims[variable.name][0])
    known = pd.RangeIndex(len(index)) if names is None else pd.Index(list(names))
    order = np.arange(len(index))[order_rows(index, known, f"initvals[{variable.name!r}]")]
    return order if is_misplaced(order) else None
