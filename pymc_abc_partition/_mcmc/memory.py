"""Refusing a trace that would not fit in memory, before any time is spent on it."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm

from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._pymc.internals import SAMPLE

_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(
    model: pm.Model, mixtures: list[Mixture], statistics: int = 0, caller: Any = None
) -> None:
    """Raise if `pm.sample` is calling, and asks too much. `statistics` is in bytes a draw.

    Whoever calls it once for each chain passes the arguments of the whole run as `caller`.
    """
    caller = caller or SAMPLE.calling()
    if caller is None or caller.get("trace") is not None:
        return
    kept, sizes = caller.get("var_names"), {}
    for mixture in mixtures:
        base = mixture.base
        shapes = {f"{mixture.name}_{item.name}": base.layout.shapes[item.name] for item in base.own}
        for name in () if mixture.random_effects is None else mixture.random_effects.axes:
            shapes[f"{mixture.name}_own_{name}"] = base.layout.shapes[name]
        for name, shape in (shapes | {mixture.name: ()}).items():
            if kept is None or name in kept:
                sizes[name] = (
                    len(mixture.data) * math.prod(shape) * np.dtype(model[name].dtype).itemsize
                )
    tune = 1000 if caller["tune"] is None else caller["tune"]
    chains = caller["chains"] or max(2, caller["cores"] or 0)
    # PyMC holds the tuning draws too, and copies what it returns.
    length = tune + 2 * caller["draws"] + (0 if caller["discard_tuned_samples"] else tune)
    need, limit = chains * length * (sum(sizes.values()) + statistics), memory_limit()
    if need > limit:
        names = [
            name for mixture in mixtures for name in (mixture.name, f"{mixture.name}_n_clusters")
        ]
        raise MemoryError(
            f"{chains} chains of {tune:,} tuning and {caller['draws']:,} kept draws need "
            f"{need / 1e9:.1f} GB, and this machine has {limit / 1e9:.1f}. Leave out each "
            f"observation's parameters with var_names={names}; or make fewer draws, each of more "
            "sweeps; or keep the trace on disk, with trace=ZarrTrace(...)"
        )


def memory_limit() -> float:
    """Return the bytes that the machine, or its container, has; infinity if that is unknown."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in _LIMIT_FILES:
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    return min(limits)
