"""Passing a large named tuple to compiled code by its address.

numba passes a tuple by value, field by field. For a chain's state, that is a thousand words at
each call: slow to compile, slow to run, and slowest of all when Python has to convert them.
"""

import hashlib
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numpy.typing import NDArray

from pymc_abc_partition._numba.decorators import entry_point


class Reference:
    """Stands for a named tuple: compiled code reads the same attributes from it."""

    def __init__(self, value: Any) -> None:
        kind, context = numba.typeof(value), cpu_target.target_context
        self._numba_type_ = _ReferenceType(kind)
        size = context.get_abi_sizeof(context.get_value_type(kind))
        self._memory = np.zeros(size // 8 + 1, np.int64)
        self._write = _write.compile((kind, numba.typeof(self._memory)))
        self.address = self._memory.ctypes.data
        self.point_to(value)

    def point_to(self, value: Any) -> None:
        """Stand for another tuple of the same type, and keep its arrays alive."""
        self._write(value, self._memory)
        self.value = value


class _ReferenceType(numba.types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference_{hashlib.sha256(str(target).encode()).hexdigest()[:12]}")


@register_model(_ReferenceType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _ReferenceType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return kind.target[kind.target.fields.index(name)] if name in kind.target.fields else None


@lower_getattr_generic(_ReferenceType)
def _load(context: Any, builder: Any, kind: Any, pointer: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)))


@unbox(_ReferenceType)
def _unbox(kind: Any, reference: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(reference, "address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), c.context.get_value_type(kind))
    c.pyapi.decref(address)
    return NativeValue(pointer)


@intrinsic
def _store(typing: Any, value: Any, memory: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(memory)(context, builder, arguments[1]).data
        builder.store(arguments[0], builder.bitcast(data, arguments[0].type.as_pointer()))
        return context.get_dummy_value()

    return numba.void(value, memory), generate


@entry_point
def _write(value: Any, memory: NDArray[np.int64]) -> None:
    _store(value, memory)
