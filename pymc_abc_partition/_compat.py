"""Where PyMC 5 and 6, and the ArviZ that each brings, differ."""

import inspect
import warnings
from abc import abstractmethod
from typing import Any

import numpy as np
import xarray as xr
from pymc.step_methods.compound import BlockedStep
from pymc.util import get_random_generator


class ChainAwareStep(BlockedStep):
    """A step that is told when a chain begins. PyMC reuses one step for successive chains."""

    @abstractmethod
    def _begin_chain(self) -> None:
        """Forget the last chain. `self.rng` is the new one's generator."""

    def set_rng(self, rng: Any) -> None:
        """Begin a chain, in PyMC 5."""
        self.rng: np.random.Generator = get_random_generator(rng, copy=False)
        self._begin_chain()

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Begin a chain, in PyMC 6."""
        self.set_rng(rng)


def calling_frame(module: str, function: str) -> dict[str, Any] | None:
    """Return the local variables of one of PyMC's functions, if we were called from within it.

    It is the only way to learn some things that PyMC does not tell its plugins.
    """
    frame = inspect.currentframe()
    while frame and (frame.f_globals.get("__name__"), frame.f_code.co_name) != (module, function):
        frame = frame.f_back
    return dict(frame.f_locals) if frame else None


def read_groups(idata: Any) -> dict[str, xr.Dataset]:
    """Return the groups of an `InferenceData` or a `DataTree`; one group alone is the posterior."""
    if isinstance(idata, xr.Dataset):
        return {"posterior": idata}
    if not isinstance(idata, xr.DataTree):
        return dict(idata.items())
    children = {name: child.to_dataset() for name, child in idata.children.items()}
    return children or {"posterior": idata.to_dataset()}


def join_traces(traces: list[Any], dim: str) -> Any:
    """Join runs of one model along "chain" or "draw", into a trace of the last one's type.

    Along the other dimension they are cut to the shortest. Groups derived from the posterior
    are left out, and so are variables that only some of the runs have.
    """
    runs, other = [read_groups(trace) for trace in traces], "draw" if dim == "chain" else "chain"
    groups = {name: group for name, group in runs[0].items() if name.startswith("prior")}
    groups |= {name: group for name, group in runs[-1].items() if dim not in group.dims}
    for name in ("posterior", "sample_stats", "warmup_posterior", "warmup_sample_stats"):
        if not all(name in run for run in runs):
            continue
        length = min(run[name].sizes[other] for run in runs)
        shared = [key for key in runs[-1][name] if all(key in run[name] for run in runs)]
        parts = [run[name][shared].isel({other: slice(length)}) for run in runs]
        joined = xr.concat([part.drop_vars(dim) for part in parts], dim, join="override")
        groups[name] = joined.assign_coords({dim: np.arange(joined.sizes[dim])})
    if isinstance(traces[-1], xr.DataTree):
        return xr.DataTree.from_dict(groups)
    return type(traces[-1])(**groups)


def ignore_object_mode_warning() -> None:
    """Silence PyMC 6's note that our variables are drawn in Python, which nobody can act on."""
    # PyTensor names an operation by its class and its properties, and all ours have one of these.
    warnings.filterwarnings("ignore", r"Numba will use object mode to run .*\b(mixture|binding)=")


def ignore_constant_label_warning() -> None:
    """Silence ArviZ's 0 / 0 for the first label, which is always 0. Its R-hat stays NaN.

    PyMC checks every free variable after the step has done, so the filter has to stay.
    """
    warnings.filterwarnings(
        "ignore",
        message="invalid value encountered in scalar divide",
        category=RuntimeWarning,
        module=r"(arviz\.stats|arviz_stats\.base)\.diagnostics",
    )
