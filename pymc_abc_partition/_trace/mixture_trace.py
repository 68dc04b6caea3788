"""Finding a mixture in a trace."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._component.atom_layout import AtomLayout, Scope
from pymc_abc_partition._component.models import MODEL, Models
from pymc_abc_partition._pymc.traces import read_groups
from pymc_abc_partition._random_effects.random_effects import RandomEffects
from pymc_abc_partition._trace.chains import SAMPLE_DIMS, arrange_chains, as_chains
from pymc_abc_partition._trace.formats import (
    LAYOUT,
    MODELS,
    RANDOM_EFFECTS,
    method_flag,
    unpack_text,
    upgrade,
)
from pymc_abc_partition._trace.rows import arrange_rows, n_sampled
from pymc_abc_partition.distances._metric import LISTED
from pymc_abc_partition.priors import PitmanYor

_TRACE_TYPES = {"InferenceData", "MultiTrace", "ZarrTrace"}
_WHOLE = "pass all that pm.sample() returned, with the same draws and observations in each group"


@dataclass(frozen=True)
class MixtureTrace:
    """The part of a trace that belongs to the mixture `name`.

    Attributes
    ----------
    is_ordered
        Whether the draws are in their chains, in order. If not, they are pooled as one.
    rows
        Each observation's position in the data that were sampled, or None if that is lost.
    """

    name: str
    groups: dict[str, xr.Dataset]
    is_ordered: bool
    rows: Ints | None

    def get(self, group: str, suffix: str) -> xr.DataArray | None:
        """Return one of the mixture's variables, if the trace has it."""
        return self.groups.get(group, xr.Dataset()).data_vars.get(f"{self.name}_{suffix}")

    def require(self, group: str, suffix: str) -> xr.DataArray:
        """Return one of the mixture's variables."""
        if (variable := self.get(group, suffix)) is None:
            raise ValueError(
                f"the trace has no {self.name}_{suffix} in {group}, which this needs; {_WHOLE}"
            )
        return variable

    def statistic(self, suffix: str) -> NDArray[Any]:
        """Return one of the sampler's statistics, of shape (chain, draw, ...)."""
        return by_chain(self.require("sample_stats", suffix))

    def last(self, suffix: str) -> NDArray[Any]:
        """Return a statistic's value in each chain's last draw."""
        return self.statistic(suffix)[:, -1]

    def require_threshold(self) -> None:
        """Raise unless ABC made the draws."""
        if self.get("sample_stats", "epsilon") is None:
            raise ValueError(
                f"the trace of {self.name!r} was made by the method {self.method!r}, which has no "
                "epsilon; this is for ABC, so sample with step=pap.ABCPartitionStep()"
            )

    def setting(self, suffix: str) -> Any:
        """Return an option of the run, on which all the chains must agree."""
        values = np.unique(self.last(suffix))
        if len(values) > 1:
            raise ValueError(
                f"the trace joins runs whose {self.name}_{suffix} differs, as {values.tolist()}; "
                "pass one run at a time"
            )
        return values[0]

    def suffixes(self, group: str) -> list[str]:
        """Return the names of a group's variables that have the mixture's prefix, without it."""
        prefix, names = f"{self.name}_", map(str, self.groups.get(group, ()))
        return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]

    @property
    def methods(self) -> list[str]:
        """The names of the methods that made the draws; several, if runs were joined."""
        flags = [item for item in self.suffixes("sample_stats") if item.startswith(method_flag(""))]
        used = [flag for flag in flags if (self.statistic(flag) == 1).any()]
        return [flag.removeprefix(method_flag("")) for flag in used]

    @property
    def method(self) -> str:
        """The name of the method that made the draws."""
        if not (methods := self.methods):
            raise ValueError(
                f"the trace has no sample_stats for the draws of {self.name!r}, which this needs; "
                + _WHOLE
            )
        if len(methods) > 1:
            raise ValueError(f"the trace joins runs of the methods {methods}; pass one at a time")
        return methods[0]

    @property
    def labels(self) -> xr.DataArray:
        """The labels as they were stored."""
        return self.groups["posterior"][self.name]

    @property
    def n_sampled(self) -> int:
        """How many observations the run had, as far as can be told."""
        return n_sampled(self.groups, self.name) or self.labels.shape[-1]

    @property
    def is_thinned(self) -> bool:
        """Whether draws are missing between those that are left."""
        draws = self.labels.get_index("draw")
        return not self.is_ordered or (draws.dtype.kind == "i" and bool((np.diff(draws) > 1).any()))

    @property
    def index_text(self) -> str | None:
        """The data's index, if the coordinate is text or positions in its place."""
        packed = self.get("constant_data", "pandas_index")
        return None if packed is None else unpack_text(packed.values)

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
        is_known = self.get("sample_stats", "paired") is not None
        return "paired" if is_known and self.setting("paired") == 1 else "exact"

    def by_row(self, values: NDArray[Any], axis: int) -> NDArray[Any]:
        """Select the trace's observations from an axis that has all those that were sampled."""
        if self.rows is None:
            raise ValueError(
                "the trace's observations were selected or reordered, and it does not say which "
                f"rows of the data they are; pass the whole trace of {self.name!r}"
            )
        is_whole = np.array_equal(self.rows, np.arange(values.shape[axis]))
        return values if is_whole else values.take(self.rows, axis)

    def points(self) -> tuple[Floats, int]:
        """Return the data as the distance sees them, one a row, and the metric's block."""
        if self.is_embedded:
            points, block = (self.require("constant_data", key) for key in ("embedding", "block"))
            own = self.by_row(points.values, 0)
            return self.by_row(own, 1) if block == LISTED else own, int(block.item())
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
        """Return each observation's parameters, of shape (draws, n, ...), by their short names."""
        return {name: by_draw(variable) for name, variable in self.parameter_variables().items()}

    @property
    def layout(self) -> AtomLayout | None:
        """The parameters' scopes and shapes; None in an old trace, or in a posterior alone."""
        stored = self.get("constant_data", LAYOUT)
        return None if stored is None else AtomLayout.from_text(unpack_text(stored.values))

    @property
    def random_effects(self) -> RandomEffects | None:
        """How the members vary; None if they do not."""
        stored, layout = self.get("constant_data", RANDOM_EFFECTS), self.layout
        if stored is None or layout is None:
            return None
        return RandomEffects.from_text(unpack_text(stored.values), layout)

    @property
    def has_members(self) -> bool:
        """Whether members vary, and the posterior has kept all the parameters and their own."""
        if (effects := self.random_effects) is None:
            return False
        names = [*effects.layout.shapes, *(f"own_{name}" for name in effects.axes)]
        return all(self.get("posterior", name) is not None for name in names)

    @property
    def models(self) -> Models | None:
        """Those of a mixture of several."""
        stored = self.get("constant_data", MODELS)
        # In a mixture of one model, the name is free for the user's own variable.
        if stored is None or self.layout is None or MODEL not in self.layout.shapes:
            return None
        return Models.from_text(unpack_text(stored.values))

    def is_used(self, name: str) -> Bools:
        """Return whether each observation's model uses a parameter, by chain and draw."""
        models, codes = self.models, self.get("posterior", MODEL)
        if models is None or codes is None or name not in models.users:
            return np.broadcast_to(True, self.labels.shape)
        return np.isin(codes.transpose(*self.labels.dims).values, models.users[name])

    def parameter_variables(self) -> dict[str, xr.DataArray]:
        """Return the clusters' parameters that the trace has."""
        if (layout := self.layout) is None:
            return self._guess_parameters()
        found = {name: self.get("posterior", name) for name in layout.names(Scope.CLUSTER)}
        return {
            name: item.transpose(*self.labels.dims, ...)
            for name, item in found.items()
            if item is not None and set(self.labels.dims) <= set(item.dims)
        }

    def _guess_parameters(self) -> dict[str, xr.DataArray]:
        """Return the variables with the mixture's prefix that its clusters' members share."""
        prefix, labels = f"{self.name}_", self.labels[0, 0].values
        others = [name for name in _mixture_names(self.groups) if name.startswith(prefix)]
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        found = {}
        for name, variable in self.groups["posterior"].data_vars.items():
            is_ours = str(name).startswith(prefix) and not any(
                f"{name}_".startswith(f"{other}_") for other in others
            )
            if is_ours and set(self.labels.dims) <= set(variable.dims):
                variable = variable.transpose(*self.labels.dims, ...)
                values = variable[0, 0].values
                if (values == values[first[inverse]]).all():
                    found[str(name).removeprefix(prefix)] = variable
        return found

    def other_variables(self) -> dict[str, xr.DataArray]:
        """Return the posterior's variables that belong to no mixture."""
        taken: set[str] = set()
        for name in {self.name, *_mixture_names(self.groups)}:
            mixture = self if name == self.name else _arrange(self.groups, name)
            own = ("n_clusters", "entropy", *mixture.parameter_variables())
            taken |= {name, *(f"{name}_{suffix}" for suffix in own)}
        variables = self.groups["posterior"].data_vars
        return {str(name): item for name, item in variables.items() if name not in taken}


def is_trace(x: Any) -> bool:
    """Tell whether `x` is anything that `pm.sample` returns, or one group of it."""
    return isinstance(x, xr.Dataset | xr.DataTree) or type(x).__name__ in _TRACE_TYPES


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
    return _arrange(groups, var_name or names[0])


def _arrange(groups: dict[str, xr.Dataset], name: str) -> MixtureTrace:
    groups, is_ordered = arrange_chains(groups, name)
    if groups["posterior"][name].dims[:2] != SAMPLE_DIMS:
        groups["posterior"] = groups["posterior"].transpose(*SAMPLE_DIMS, ...)
    groups, rows = arrange_rows(groups, name)
    return MixtureTrace(name, upgrade(groups, name), is_ordered, rows)


def by_chain(variable: xr.DataArray) -> NDArray[Any]:
    """Return the values with chain and draw as the first axes, however they were selected."""
    return as_chains(variable)[0].transpose(*SAMPLE_DIMS, ...).values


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
