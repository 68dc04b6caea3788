"""Ending tuning by the clock, for any step methods."""

from typing import Any

import pymc as pm
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pymc.step_methods.compound import CompoundStep


class PacedStep(CompoundStep):
    """All of a model's steps. PyMC fixes the number of tuning draws, so this can stand still.

    Attributes
    ----------
    is_skipping
        While it is set, a draw repeats the last one. Tuning's end clears it.
    """

    is_skipping = False

    @classmethod
    def around(cls, steps: list[Any], model: pm.Model, options: dict[str, Any]) -> "PacedStep":
        """Add the steps that `pm.sample` would, taking their arguments out of its `options`."""
        provided, selected = assign_step_methods(model, steps)
        if "target_accept" in options:
            accept = {"target_accept": options.pop("target_accept")}
            options["nuts"] = options.get("nuts", {}) | accept
        arguments = {kind.name: options.pop(kind.name) for kind in selected if kind.name in options}
        methods = instantiate_steppers(
            model,
            provided,
            selected,
            step_kwargs=arguments,
            compile_kwargs=options.get("compile_kwargs"),
        )
        return cls(methods if isinstance(methods, list) else [methods])

    def step(self, point: dict[str, Any]) -> Any:
        """Make a draw, or repeat the last."""
        if not self.is_skipping:
            point, self._statistics = super().step(point)
        return point, self._statistics

    def stop_tuning(self) -> None:
        """Begin the draws that are kept."""
        self.is_skipping = False
        super().stop_tuning()

    # A lone step gets the chain's own generator, as it does without this wrapper.

    def set_rng(self, rng: Any) -> None:
        """Begin a chain, in PyMC 5."""
        self.is_skipping = False
        owner: Any = self.methods[0] if len(self.methods) == 1 else super()
        owner.set_rng(rng)

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Begin a chain, in PyMC 6."""
        self.is_skipping = False
        owner: Any = self.methods[0] if len(self.methods) == 1 else super()
        owner.setup_chain(rng, tune, draws)
