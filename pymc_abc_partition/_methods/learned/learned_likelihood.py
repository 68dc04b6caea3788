"""What the rest of the method may ask of a learned likelihood, however that is built.

Aiming the simulations, assessing a kernel, adopting it for another base and sampling with it all go
through `LearnedLikelihood`. An observation comes to it as a row of features.
"""

from typing import Protocol, Self

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._component.likelihood import Likelihood


class ObservedLikelihood(Protocol):
    """A learned likelihood of some given observations. It pickles."""

    def __call__(self, atoms: Floats, rows: Ints) -> Floats:
        """Return, for each atom, the log likelihoods of `rows`, or of its own line of them."""

    def for_sampler(self) -> Likelihood:
        """Return the same, as compiled code calls it."""


class LearnedLikelihood(Protocol):
    """The log likelihood of an atom, for any observation of one kind."""

    @property
    def bounds(self) -> Floats:
        """The least and the greatest values of an atom. Outside, the likelihood is 0."""

    @property
    def n_design(self) -> int:
        """How many of the first features are the design's."""

    @property
    def n_read(self) -> int:
        """How many of the last features are the reader's."""

    @property
    def runs_for_each_observation(self) -> bool:
        """Whether an atom costs a pass of the networks for each observation, and not one in all."""

    def of(self, features: Floats) -> ObservedLikelihood:
        """Return the likelihood of the observations with these features."""

    def unbounded(self) -> Self:
        """Return the same, for atoms beyond those simulated too."""

    def rearranged(self, places: Ints, bounds: Floats) -> Self:
        """Return the same for atoms with these `bounds`, in which column j lies at `places[j]`."""

    def recoded(self, column: int, codes: Ints) -> Self:
        """Return the same for atoms that have `codes[j]` in this column, for what was model j."""

    def have_values(self, features: Floats) -> Bools:
        """Tell which observations are not missing whole."""

    def standardise(self, features: Floats) -> Floats:
        """Return the features on a common scale."""

    def locate_designs(self, standardised: Floats) -> Floats:
        """Return a point for each observation's design. It has no columns if all are alike."""

    def remoteness(self, features: Floats) -> Floats:
        """Return how far each observation lies from the usual ones."""
