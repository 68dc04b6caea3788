"""Finding outcomes that are a sum over observations, each of which reads its own atom alone."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import AND, Mul, Neg, TrueDiv
from pytensor.tensor.basic import Alloc, MakeVector, ScalarFromTensor
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.math import All, Dot, Sum
from pytensor.tensor.shape import SpecifyShape
from pytensor.tensor.subtensor import Subtensor


class RowTerms:
    """Rewrites such terms for one atom and some rows.

    `own` are the mixture's variables, and `atoms` has a symbol with one row for each parameter.

    Attributes
    ----------
    terms
        Each has an element for each row that is asked for, or one for all.
    by_row, common
        What the terms read of the rest of the model, with a symbol for each: for the rows that
        are asked for, and for the whole.
    """

    def __init__(self, own: list[Any], atoms: dict[Any, Any]) -> None:
        self._own, self._done = set(own), dict(atoms)
        self.terms: list[Any] = []
        self.by_row: dict[Any, Any] = {}
        self.common: dict[Any, Any] = {}

    def add(self, density: Any) -> bool:
        """Take a term if it is of this kind; return whether it was."""
        density = self._unsummed(density)
        try:
            term = self._rows(density)
        except NotImplementedError:
            return False
        self.terms.append(term.sum(tuple(range(1, term.ndim))))
        return True

    def _unsummed(self, total: Any) -> Any:
        """Return an array that adds up to `total`, as when a potential is a multiple of a sum."""
        op, inputs = (total.owner.op, total.owner.inputs) if total.owner else (None, [])
        if isinstance(op, Sum):
            return self._unsummed(inputs[0])
        if (
            isinstance(op, Elemwise)
            and not total.ndim
            and isinstance(op.scalar_op, Mul | Neg | TrueDiv)
        ):
            reads = list(map(self._reads, inputs))
            if sum(reads) == 1 and (reads[0] or isinstance(op.scalar_op, Mul)):
                return op(*(self._unsummed(item) if self._reads(item) else item for item in inputs))
        return total

    def _rows(self, variable: Any) -> Any:
        """Rewrite a variable that reads the mixture. Its first axis must be the observations'."""
        if variable not in self._done:
            node = variable.owner
            if node is None or len(node.outputs) > 1:
                raise NotImplementedError
            self._done[variable] = self._rewrite(node, node.op, *node.inputs)
        return self._done[variable]

    def _rewrite(self, node: Any, op: Any, first: Any, *others: Any) -> Any:
        if isinstance(op, Elemwise) or (isinstance(op, Blockwise) and op.batch_ndim(node)):
            return op(*map(self._aligned, node.inputs))
        if isinstance(op, CheckAndRaise):
            parts = (part for condition in others for part in _conjuncts(condition))
            result = self._aligned(first)
            for part in parts:
                holds = self._rows(part) if self._reads(part) else self._whole(pt.all(part))[None]
                holds = holds.all(tuple(range(1, holds.ndim)))
                result = pt.switch(pt.shape_padright(holds, result.ndim - 1), result, -np.inf)
            return result
        is_same_shape = (
            getattr(first.type, "broadcastable", None) == node.outputs[0].type.broadcastable
        )
        if isinstance(op, Alloc | SpecifyShape) and is_same_shape and self._reads(first):
            return self._rows(first)
        if _keeps_first_axis(op) and not any(map(self._reads, others)):
            return op.make_node(self._rows(first), *map(self._whole, others)).default_output()
        raise NotImplementedError

    def _aligned(self, variable: Any) -> Any:
        """Rewrite an input whose first axis is the observations', or is broadcast along it."""
        if self._reads(variable):
            return self._rows(variable)
        if not variable.ndim:
            raise NotImplementedError
        if variable.type.shape[0] == 1:
            return self._whole(variable)
        symbol = pt.tensor(dtype=variable.dtype, shape=(None, *variable.type.shape[1:]))
        return self.by_row.setdefault(variable, symbol)

    def _whole(self, variable: Any) -> Any:
        if isinstance(variable, Constant):
            return variable
        if not isinstance(variable.type, pt.TensorType):
            raise NotImplementedError
        return self.common.setdefault(variable, variable.type())

    def _reads(self, variable: Any) -> bool:
        return not self._own.isdisjoint(ancestors([variable]))


def _keeps_first_axis(op: Any) -> bool:
    if isinstance(op, DimShuffle):
        return tuple(op.new_order[:1]) == (0,)
    if isinstance(op, CAReduce):
        return op.axis is not None and 0 not in op.axis
    if isinstance(op, Subtensor):
        return op.idx_list[0] == slice(None)
    return isinstance(op.core_op if isinstance(op, Blockwise) else op, Dot)


def _conjuncts(condition: Any) -> list[Any]:
    """Return arrays that are all true if, and only if, all of `condition` is."""
    op = condition.owner and condition.owner.op
    is_and = (
        isinstance(op, Elemwise) and isinstance(op.scalar_op, AND) and condition.dtype == "bool"
    )
    if is_and or isinstance(op, All | MakeVector | ScalarFromTensor | DimShuffle):
        return [part for item in condition.owner.inputs for part in _conjuncts(item)]
    return [condition]
