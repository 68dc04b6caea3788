"""`Variation`: which parameters vary between the members of a cluster, and how."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any


@dataclass(frozen=True)
class Variation:
    r"""Let each member of a cluster have its own values of some parameters.

    Give it to a mixture as `vary`. On each parameter's unconstrained scale (the log of a positive
    one, the logit of a bounded one),

    .. math::

        \text{own}_i \sim \mathrm{Normal}(\text{cluster's value} + \text{effects} \cdot
        \text{centred covariates}_i, \lambda^2 \Sigma),

    with one covariance for all clusters, and a factor for each: ``<mixture>_spread_factor``. The
    default priors follow s, the interquartile range of that scale under `base`, over 1.35.

    Parameters
    ----------
    names
        Entries of `base` or `shared`. By default every continuous entry of `base` that the
        simulator takes. An entry of `shared` varies about one centre, common to all clusters.
    spread
        Maps names to a positive distribution made with ``.dist()``, or to a number that fixes the
        standard deviation. By default its log is Student's, with 3 degrees of freedom and the
        scale 0.7, about log(s / 4); and it is under 5 s.
    effects
        Maps names to lists of the mixture's covariates, each with one value for an observation.
        Text, categories and booleans get an effect for each level but the first. The effect of one
        standard deviation, or of one level, is Normal(0, s / 2).
    correlated
        Whether the own parameters may be correlated. Each correlation is then uniform a priori. A
        number is the η of an LKJ prior. Without correlations, one population can look like several
        subgroups.
    equal_spreads
        Whether all clusters have the factor 1, as they also do if a number fixes a spread.
        Otherwise a factor's log is Student's, with the scale 0.25; and it is from 1/20 to 5.

    See Also
    --------
    PitmanYorMixture, subgroups, forecast

    Examples
    --------
    >>> Variation(["clearance", "volume"], effects={"clearance": ["log_weight"]}).names
    ['clearance', 'volume']
    """

    names: Sequence[str] | None = None
    _: KW_ONLY
    spread: Mapping[str, Any] | None = None
    effects: Mapping[str, Sequence[str]] | None = None
    correlated: bool | float = True
    equal_spreads: bool = False

    def __post_init__(self) -> None:
        if self.names is not None:
            _check_names("names", self.names)
        for argument in ("spread", "effects"):
            if not isinstance(value := getattr(self, argument), Mapping | None):
                raise TypeError(f"{argument} must be a dictionary by parameter, got {value!r}")
        for name, covariates in (self.effects or {}).items():
            _check_names(f"effects[{name!r}]", covariates)
        if not isinstance(self.equal_spreads, bool):
            raise TypeError(f"equal_spreads must be True or False, got {self.equal_spreads!r}")
        problem = f"correlated must be True, False or a positive number; got {self.correlated!r}"
        if not isinstance(self.correlated, Real):
            raise TypeError(problem)
        if not (self.correlated is False or 0 < self.correlated < math.inf):
            raise ValueError(problem)


def read_variation(vary: Any) -> Variation | None:
    """Return the variation that a mixture's `vary` asks for, if any."""
    if vary is None or isinstance(vary, bool):
        return Variation() if vary else None
    if isinstance(vary, Variation):
        return vary
    if not isinstance(vary, list | tuple):
        raise TypeError(
            f"vary must be None, True, False, a list of names or a Variation, got {vary!r}"
        )
    _check_names("vary", vary)
    return Variation(vary)


def _check_names(argument: str, names: Any) -> None:
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        raise TypeError(f'{argument} must be a list of names, like ["mu"]; got {names!r}')
    if not names or len(set(names)) < len(names):
        raise ValueError(f"{argument} must have at least one name, and each once; got {names!r}")
