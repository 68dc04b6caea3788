"""Finding a model's variables in what a user's function holds on to."""

from typing import Any

from pytensor.graph.basic import Variable

from pymc_abc_partition._component.held import held
from pymc_abc_partition._component.tensors import outer_variables


def refuse_random_variables(role: str, function: Any, random: list[Any]) -> None:
    """Raise if the function reads one of these variables, whose draws it would never be given."""
    variables = [item for _, item in held(function) if isinstance(item, Variable)]
    for variable in outer_variables(variables, random):
        if variable in random:
            raise TypeError(
                f"{role} reads the model's random variable {variable.name!r}, but it is given "
                "numbers. For one value that all clusters share, pass its .dist() in shared=; or "
                f"give each cluster its own in base, which may depend on {variable.name!r}. Take "
                "either as an argument"
            )
