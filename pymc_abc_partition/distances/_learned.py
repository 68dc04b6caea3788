"""The distance between what a learned kernel infers from two observations."""

from dataclasses import dataclass
from typing import Any

from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._features.featurizer import Featurizer
from pymc_abc_partition.distances._distance import Distance


@dataclass(frozen=True)
class Learned(Distance):
    """The distance between two observations' posterior means of the parameters.

    These are the best summaries for ABC under squared error (Fearnhead and Prangle 2012). They
    come from a regression on the kernel's simulations near the data, and are in units of one
    observation's posterior spread. ABC with them uses the simulator itself, and not the learned
    likelihood, so it is a cross-check of :class:`~pymc_abc_partition.LearnedStep`.

    Parameters
    ----------
    kernel
        From :func:`~pymc_abc_partition.learn_kernel`, for data of the same shape.

    See Also
    --------
    Features, Series

    Examples
    --------
    >>> kernel = learn_kernel(model=model)
    >>> with pm.Model():
    ...     _ = PitmanYorMixture("cluster", simulate, base, y, distance=Learned(kernel))
    ...     idata = pm.sample()
    >>> np.bincount(point_estimate(idata, max_clusters=2)).tolist()
    [10, 10]
    """

    kernel: Any

    def __post_init__(self) -> None:
        # The kernel's class lies above this folder, so it is known by what it can do.
        if not hasattr(self.kernel, "_embed"):
            raise TypeError(
                f"kernel must be a LearnedKernel, got {self.kernel!r}; make one with "
                "learn_kernel(), or open a file with LearnedKernel.load(path)"
            )

    @property
    def _takes_objects(self) -> bool:  # type: ignore[override]
        return bool(self.kernel._takes_objects)

    def _bind(self, observed: Any) -> Featurizer:
        return self._bind_designed(Observations.plain(observed))

    def _bind_designed(self, observations: Observations) -> Featurizer:
        return self.kernel._embed(observations)
