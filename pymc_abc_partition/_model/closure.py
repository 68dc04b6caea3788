"""Finding a model's variables in what a user's function holds on to."""

import dis
import inspect
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from pytensor.graph.basic import Variable

from pymc_abc_partition._kernel.tensors import outer_variables


def refuse_random_variables(role: str, function: Any, random: list[Any]) -> None:
    """Raise if the function reads one of these variables, whose draws it would never be given."""
    held = [item for item in _held(function) if isinstance(item, Variable)]
    for variable in outer_variables(held, random):
        if variable in random:
            raise TypeError(
                f"{role} reads the model's random variable {variable.name!r}, but it is given "
                "numbers, and only those of base. Give each cluster its own value in base, whose "
                f"distribution may depend on {variable.name!r}, and take that as an argument"
            )


def _held(function: Any) -> Iterator[Any]:
    if isinstance(function, partial):
        yield from (*function.args, *function.keywords.values(), *_held(function.func))
    elif inspect.isfunction(function):
        yield from (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # It is not assigned yet.
                yield cell.cell_contents
        for instruction in dis.get_instructions(function):
            if instruction.opname == "LOAD_GLOBAL":
                yield function.__globals__.get(instruction.argval)
    else:
        yield from getattr(getattr(function, "__self__", function), "__dict__", {}).values()
