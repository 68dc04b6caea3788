"""Finding a mixture in a trace."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._compat import read_groups
from pymc_abc_partition._trace.formats import method_flag, upgrade
from pymc_abc_partition.priors import PitmanYor


@dataclass(frozen=True)
class MixtureTrace:
    """The part of a trace that belongs to the mixture `name`."""

    name: str
    groups: dict[str, xr.Dataset]

    def get(self, group: str, suffix: str) -> xr.DataArray | None:
        """Return one of the mixture's variables, if the trace has it."""
        return self.groups.get(group, xr.Dataset()).data_vars.get(f"{self.name}_{suffix}")

    def require(self, group: str, suffix: str) -> xr.DataArray:
        """Return one of the mixture's variables."""
        if (variable := self.get(group, suffix)) is None:
            raise ValueError(
                f"the trace has no {self.name}_{suffix} in {group}, which this needs; "
                "pass all that pm.sample() returned"
            )
        return variable

    def statistic(self, suffix: str) -> NDArray[Any]:
        """Return one of the sampler's statistics, of shape (chain, draw, ...)."""
        return by_chain(self.require("sample_stats", suffix))

    def last(self, suffix: str) -> NDArray[Any]:
        """Return a statistic's value in each chain's last draw."""
        return self.statistic(suffix)[:, -1]

    def suffixes(self, group: str) -> list[str]:
        """Return the names of a group's variables that have the mixture's prefix, without it."""
        prefix, names = f"{self.name}_", map(str, self.groups.get(group, ()))
        return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]

    @property
    def method(self) -> str:
        """The name of the method that made the draws."""
        for suffix in self.suffixes("sample_stats"):
            if suffix.startswith(method_flag("")):
                return suffix.removeprefix(method_flag(""))
        raise ValueError(
            f"the trace has no sample_stats of {self.name!r}, which this needs; "
            "pass all that pm.sample() returned"
        )

    @property
    def labels(self) -> xr.DataArray:
        """The labels as they were stored."""
        return self.groups["posterior"][self.name]

    @property
    def observed(self) -> xr.DataArray:
        """The data."""
        if self.get("observed_data", "observed") is None and self.is_embedded:
            raise ValueError(
                f"the observations of {self.name!r} are objects, which a trace does not hold; "
                "draw them yourself, with point_estimate() and medoids()"
            )
        return self.require("observed_data", "observed")

    @property
    def is_embedded(self) -> bool:
        """Whether the distance was another than the Euclidean."""
        return self.get("constant_data", "embedding") is not None

    @property
    def solver(self) -> str:
        """How synthetic points were matched: "paired", or else "exact"."""
        paired = self.get("sample_stats", "paired")
        return "paired" if paired is not None and paired.any() else "exact"

    def points(self) -> tuple[Floats, int]:
        """Return the data as the distance sees them, one a row, and the metric's block."""
        if self.is_embedded:
            points, block = (self.require("constant_data", key) for key in ("embedding", "block"))
            return points.values, int(block.item())
        flat = self.observed.values.reshape(len(self.observed), -1)
        return flat, flat.shape[1]

    def pitman_yor(self) -> PitmanYor | None:
        """Return the prior that was sampled under, if it was of this kind and fixed."""
        strength, discount = (self.get("constant_data", key) for key in ("strength", "discount"))
        if strength is None or discount is None:
            return None
        return PitmanYor(strength.item(), discount.item())

    def values_of(self, name: str) -> NDArray[Any] | None:
        """Return any variable's values in each draw, if the trace has it."""
        if name in self.groups["posterior"]:
            return by_draw(self.groups["posterior"][name])
        for group in ("constant_data", "observed_data"):
            if name in self.groups.get(group, ()):
                values = self.groups[group][name].values
                return np.broadcast_to(values, (len(by_draw(self.labels)), *values.shape))
        return None

    def parameters(self) -> dict[str, Floats]:
        """Return each observation's parameters, of shape (draws, n, ...), by their short names.

        They are the variables with the mixture's prefix that its clusters' members share.
        """
        prefix, labels = f"{self.name}_", by_draw(self.labels)
        others = [name for name in _mixture_names(self.groups) if name.startswith(prefix)]
        _, first, inverse = np.unique(labels[0], return_index=True, return_inverse=True)
        found = {}
        for name, variable in self.groups["posterior"].data_vars.items():
            is_ours = str(name).startswith(prefix) and not any(
                f"{name}_".startswith(f"{other}_") for other in others
            )
            if is_ours and set(self.labels.dims) <= set(variable.dims):
                values = by_draw(variable)
                if (values[0] == values[0, first[inverse]]).all():
                    found[str(name).removeprefix(prefix)] = values
        return found


def is_trace(x: Any) -> bool:
    """Tell whether `x` is an `InferenceData`, a `DataTree`, or one group of either."""
    return isinstance(x, xr.Dataset | xr.DataTree) or type(x).__name__ == "InferenceData"


def read_trace(idata: Any, var_name: str | None) -> MixtureTrace:
    """Return the mixture that `var_name` names, or the only one."""
    if not is_trace(idata):
        raise TypeError(
            f"idata must be the trace that pm.sample() returned, got {type(idata).__name__}; "
            "this needs more than labels"
        )
    groups = read_groups(idata)
    posterior = groups.get("posterior", xr.Dataset())
    if not posterior.data_vars or 0 in posterior.sizes.values():
        raise ValueError("the trace is empty: it has no posterior draws; sample again, for longer")
    names, variables = _mixture_names(groups), list(posterior.data_vars)
    if var_name is None and not names:
        raise ValueError(
            f"the trace has no mixture; its variables are {variables}. "
            "If one of them holds another sampler's labels, pass its name as var_name"
        )
    if var_name is None and len(names) > 1:
        raise ValueError(f"the trace has the mixtures {names}; choose one with var_name=")
    if var_name is not None and var_name not in variables:
        known = f"mixtures are {names}" if names else f"variables are {variables}"
        raise ValueError(f"var_name={var_name!r} is not in the trace, whose {known}")
    name = var_name or names[0]
    return MixtureTrace(name, upgrade(groups, name))


def by_chain(variable: xr.DataArray) -> NDArray[Any]:
    """Return the values with chain and draw as the first axes, however they were selected."""
    if "sample" in variable.dims:
        return variable.transpose("sample", ...).values[None]
    missing = [dim for dim in ("chain", "draw") if dim not in variable.dims]
    return variable.expand_dims(missing).transpose("chain", "draw", ...).values


def by_draw(variable: xr.DataArray) -> NDArray[Any]:
    """Return the values with the chains laid end to end."""
    values = by_chain(variable)
    return values.reshape(-1, *values.shape[2:])


def _mixture_names(groups: dict[str, xr.Dataset]) -> list[str]:
    posterior, constants = groups["posterior"], groups.get("constant_data", xr.Dataset())
    return [
        str(name)
        for name in posterior.data_vars
        if f"{name}_format_version" in constants or f"{name}_n_clusters" in posterior
    ]
