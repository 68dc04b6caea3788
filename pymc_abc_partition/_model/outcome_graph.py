"""Outcomes: the terms of a model's log density that depend on a mixture, other than its own."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.context import Context, Point
from pymc_abc_partition._component.likelihood import Likelihood
from pymc_abc_partition._component.tensors import (
    INTERPRETED,
    compile_graph,
    outer_variables,
    pack,
    unpack,
)
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._model.row_terms import RowTerms
from pymc_abc_partition._model.variables import mixture_of, symbolic_entropy
from pymc_abc_partition._numba.callback import ArrayFunction


class OutcomeFunctions(NamedTuple):
    """The outcomes' log density at one point of the model, in two parts. Either may be absent."""

    by_row: Likelihood | None = None
    joint: ArrayFunction | None = (
        None  # of the labels, each column of the atoms, and then `context`
    )
    context: Floats = np.empty(0)


class OutcomeGraph:
    """Those terms. `variables` are the labels, the parameters and the entropy.

    A term that is a sum over observations is evaluated *by row*, for those that a move changes.
    Any other is *joint*, and is evaluated on all.

    Attributes
    ----------
    names
        Of the variables and potentials that the terms belong to; there may be none.
    context
        Whatever else they read.
    """

    def __init__(self, model: pm.Model, mixture: Mixture, variables: list[Any]) -> None:
        count, values = len(mixture.base.shared), [model.rvs_to_values[item] for item in variables]
        self._mixture, self._own = mixture, [values[0], *values[1 + count :]]
        below = [
            item
            for item in (*model.basic_RVs, *model.potentials)
            if mixture_of(item) is not mixture and _reads(item, variables)
        ]
        densities = model.logp(below, sum=False) if below else []
        for item, density in zip(below, densities, strict=True):
            if _reads(density, values[1 : 1 + count]):
                raise NotImplementedError(
                    f"{item.name!r} depends on a shared parameter of {mixture.name!r}, which only "
                    "its simulator, its logp and its base may; make that term part of the "
                    "observations"
                )
        # A grandchild's term counts only if a transform ties its parent to the mixture.
        terms = {
            item.name: density
            for item, density in zip(below, densities, strict=True)
            if _reads(density, self._own)
        }
        self.names = list(terms)
        read = outer_variables(list(terms.values()), model.value_vars)
        self._others = [item for item in read if item not in self._own]
        self.context = Context(model, self._others)
        for name, term in terms.items():
            self._check(name, term)
        self._atoms = {
            item: pt.tensor(dtype=item.dtype, shape=(1, *item.type.shape[1:]))
            for item in self._own[1:-1]
        }
        self._rows = rows = RowTerms(self._own, self._atoms)
        joint = {name: term for name, term in terms.items() if not rows.add(term)}
        self._members = values[1 + len(mixture.base.parameters) : -1]
        self.reads_members = any(_reads(term, self._members) for term in terms.values())
        if names := [name for name, term in joint.items() if _reads(term, self._members)]:
            raise NotImplementedError(
                f"{names[0]!r} reads the own parameters of {mixture.name!r}, and is no sum over "
                "the observations; let each observation's term read only its own"
            )
        self._joint_terms = [term.sum() for term in joint.values()]
        self._row_context = Context(model, [*rows.by_row, *rows.common])

    def functions(self, point: Point | None) -> OutcomeFunctions:
        """Return the outcomes, given the model's other variables."""
        by_row, joint, context = None, None, np.empty(0)
        if self._rows.terms:
            payload = pack(self._row_context.read(point))
            by_row = Likelihood(self._by_row, payload, len(self._mixture.data))
        if self._joint_terms:
            joint, context = self._joint, pack(self.context.read(point))
        return OutcomeFunctions(by_row, joint, context)

    @cached_property
    def _by_row(self) -> ArrayFunction:
        base, inputs, rows = self._mixture.base, pt.dvector(), self._rows
        random_effects = self._mixture.random_effects  # The member's own values follow the atom's.
        names = [
            *(item.name for item in base.own),
            *(() if random_effects is None else random_effects.axes),
        ]
        atom = [np.empty((1, *base.layout.shapes[name])) for name in names]
        size = base.layout.n_shared + sum(item.size for item in atom)
        examples, start = self._row_context.read(), size + 1
        asked = inputs[start : start + inputs[size].astype("int64")].astype("int64")
        given = unpack(inputs[base.layout.n_shared :], list(self._atoms.values()), atom)
        start += len(self._mixture.data)
        for symbol, example in zip(rows.by_row.values(), examples, strict=False):
            width = example[0].size
            part = inputs[start + width * asked[:, None] + np.arange(width)]
            part = part.reshape((-1, *example.shape[1:])).astype(symbol.dtype)
            given[symbol], start = symbol.type.filter_variable(part), start + example.size
        given |= unpack(inputs[start:], list(rows.common.values()), examples[len(rows.by_row) :])
        total = sum(
            graph_replace(rows.terms, given, strict=False), pt.zeros(asked.shape, "float64")
        )
        return compile_graph(inputs, total)

    @cached_property
    def _joint(self) -> ArrayFunction:
        base, n = self._mixture.base, len(self._mixture.data)
        examples = self.context.read()
        inputs = pt.dvector(shape=(n * (1 + base.layout.size) + pack(examples).size,))
        labels = inputs[:n].astype("int64")
        values = [labels]
        for name, column in list(base.layout.columns.items())[len(base.shared) :]:
            part = inputs[n * (1 + column.start) : n * (1 + column.stop)]
            shape = base.layout.shapes[name]
            values.append(part.reshape((-1, n)).T.reshape((n, *shape)) if shape else part)
        symbols = [item for item in self._own if item not in self._members]
        given = unpack(inputs[n * (1 + base.layout.size) :], self._others, examples) | {
            symbol: symbol.type.filter_variable(value.astype(symbol.dtype))
            for symbol, value in zip(symbols, [*values, symbolic_entropy(labels)], strict=True)
        }
        total = graph_replace(pt.sum(self._joint_terms).astype("float64"), given, strict=False)
        return compile_graph(inputs, total[None])

    def __getstate__(self) -> dict[str, Any]:
        # Machine code stays behind, and is made again by a process that needs it.
        return {key: value for key, value in vars(self).items() if key not in ("_joint", "_by_row")}

    def _check(self, name: str, term: Any) -> None:
        mixture = self._mixture
        if any(isinstance(item.type, RandomType) for item in ancestors([term])):
            raise NotImplementedError(
                f"{name!r} depends on the mixture {mixture.name!r} and has a random log density, "
                "as pm.Simulator and minibatches do; move that part into the mixture's simulator"
            )
        labels, base = mixture.prior._finest(len(mixture.data)), mixture.base
        names = [
            *(item.name for item in base.own),
            *(mixture.random_effects.axes if mixture.random_effects else ()),
        ]
        parameters = [base.examples[name][:1].repeat(len(labels), 0) for name in names]
        inputs = [variable.type() for variable in (*self._own, *self._others)]
        replaced = graph_replace(
            term, dict(zip((*self._own, *self._others), inputs, strict=True)), strict=False
        )
        mode = INTERPRETED.including("local_remove_check_parameter")
        function = pytensor.function(inputs, replaced, mode=mode, on_unused_input="ignore")
        try:
            with np.errstate(all="ignore"):
                function(labels.astype(self._own[0].dtype), *parameters, 0.0, *self.context.read())
        except IndexError as error:
            raise ValueError(
                f"{name!r} cannot be evaluated when {mixture.name!r} has {labels.max() + 1} "
                "clusters, as it may; instead of indexing by the labels, put the effect in base "
                f'and use model["{mixture.name}_<effect>"]'
            ) from error


def _reads(graph: Any, variables: list[Any]) -> bool:
    return not set(variables).isdisjoint(ancestors([graph]))
