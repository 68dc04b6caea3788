import numba
import numpy as np
import pytest

from pymc_abc_partition._numba.decorators import compiled


@compiled
def checked_root(value):
    if value < 0:
        raise ValueError("negative")
    return np.sqrt(value)


@compiled
def total_root(values):
    total = 0.0
    for value in values:
        total += checked_root(value)
    return total


def test_each_caller_gets_the_code_and_its_errors():
    first = numba.njit(lambda values: total_root(values))
    second = numba.njit(lambda values: checked_root(total_root(values)))
    assert first(np.array([1.0, 9.0])) == 4
    assert second(np.array([1.0, 9.0])) == 2
    with pytest.raises(ValueError, match="negative"):
        second(np.array([-1.0]))


def test_no_machine_code_is_made_for_the_function_alone():
    numba.njit(lambda value: checked_root(value))(1.0)
    [code] = checked_root.overloads.values()
    assert code.library.get_pointer_to_function(code.fndesc.llvm_func_name) == 0
