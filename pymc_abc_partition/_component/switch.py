"""One simulator, or one logp, made of several: each cluster's model says which is called."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pymc_abc_partition._component.atom_function import AtomFunction
from pymc_abc_partition._component.models import MODEL, Models
from pymc_abc_partition._numba.decorators import users_function


class Switch:
    """It takes `model`, and all that any of its members takes."""

    def __init__(self, members: Mapping[str, AtomFunction]) -> None:
        self.members = dict(members)
        self._taken = [
            [*item.arguments, *item.covariates, *(["size"] if item.takes_shape else [])]
            for item in members.values()
        ]
        self._names = list(dict.fromkeys([MODEL, *(name for each in self._taken for name in each)]))
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.__signature__ = inspect.Signature(
            [inspect.Parameter(name, kind) for name in ("_first", *self._names)]
        )

    def __call__(self, first: Any, **given: Any) -> Any:
        """Call the model's own function."""
        member, taken = list(self.members.values())[given[MODEL]], self._taken[given[MODEL]]
        output = member.function(first, **{name: given[name] for name in taken}, **member.fixed)
        return output[0] if member.is_wrapped else output

    @property
    def _function(self) -> Callable[..., Any]:
        """The same, for numba. All the branches must return one type."""
        lines, namespace = (
            [f"def switch(_first, {', '.join(self._names)}):"],
            dict[str, Any](_np=np),
        )
        for code, (member, taken) in enumerate(
            zip(self.members.values(), self._taken, strict=True)
        ):
            namespace[f"_{code}"] = users_function(
                getattr(member.function, "_function", member.function)
            )
            keywords = [f"{name}={name}" for name in taken]
            keywords += [f"{name}={value!r}" for name, value in member.fixed.items()]
            output = (
                f"_{code}({', '.join(['_first', *keywords])}){'[0]' if member.is_wrapped else ''}"
            )
            lines.append(f"    if {MODEL} == {code}: return 1.0 * _np.asarray({output})")
        exec("\n".join([*lines, "    raise ValueError('no such model')"]), namespace)
        return namespace["switch"]


def functions_in(function: Any) -> list[Any]:
    """Return the user's own functions: those of a switch or a dictionary, or the one itself."""
    if isinstance(function, Switch):
        return [member.function for member in function.members.values()]
    return list(function.values()) if isinstance(function, Mapping) else [function]


def find_models(simulator: AtomFunction, density: AtomFunction | None = None) -> Models | None:
    """A model uses what its simulator or its logp takes, and the entries that those depend on."""
    if not isinstance(switch := simulator.function, Switch):
        return None
    used = {name: set(member.arguments) for name, member in switch.members.items()}
    for name, names in used.items():
        if density is not None:
            is_switch = isinstance(density.function, Switch)
            names.update((density.function.members[name] if is_switch else density).arguments)  # type: ignore[attr-defined]
        for item in reversed(simulator.base.parameters):
            if item.name in (MODEL, *names):
                names.update(parent.name for parent in item.parents)
    users = {
        name: [code for code, names in enumerate(used.values()) if name in names]
        for name in simulator.base.layout.shapes
        if name != MODEL
    }
    return Models(
        list(used), {name: each for name, each in users.items() if 0 < len(each) < len(used)}
    )
