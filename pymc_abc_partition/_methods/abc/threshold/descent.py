"""Leading one chain to the threshold that all share."""

import math
import time

from pymc.stats.convergence import SamplerWarning, WarningType

from pymc_abc_partition._methods.abc.threshold.reseeding import threshold_for
from pymc_abc_partition._methods.abc.tuner import Tuner

_COOLING = 20  # stages in which a descending chain's reseeding rate falls by a factor of e


class Descent:
    """Tunes a chain on its way to `goal`. `frozen` is its threshold once tuning has ended."""

    def __init__(self, tuner: Tuner, goal: float) -> None:
        self._tuner, self._chain, self.goal = tuner, tuner.chain, goal
        self._n_sweeps, self._smallest = 0, tuner.chain.distance
        self.frozen: float | None = None

    @property
    def epsilon(self) -> float:
        """The threshold in force."""
        if self.frozen is not None:
            return self.frozen
        return self.goal if self._has_arrived else self._chain.distance

    def tune(self, n_sweeps: int) -> None:
        """Run sweeps within the goal, or on the way there."""
        while n_sweeps and not self._has_arrived:
            self._descend()
            n_sweeps -= 1
        if n_sweeps:
            self._tuner.sweep(n_sweeps, self.goal)

    def freeze(self, patience: int | None, seconds: float = math.inf) -> None:
        """Give a chain that has not arrived a last chance, within `patience` sweeps and a time."""
        end = time.time() + seconds
        for _ in range(_COOLING * self._tuner.settings.stage - self._n_sweeps)[:patience]:
            if not self._has_arrived and time.time() < end:
                self._descend()
        self.frozen = self.epsilon

    def report(self, name: str, must_arrive: bool) -> SamplerWarning | None:
        """If the goal was out of reach, raise or return a warning."""
        if self._has_arrived:
            return None
        message = (
            f"A chain of {name!r} did not reach epsilon = {self.goal:.6g} while tuning; the "
            f"smallest distance seen was {self._smallest:.6g}. "
        )
        if must_arrive:
            raise RuntimeError(message + 'Use a larger epsilon or "auto", or raise tune.')
        message += (
            f"It goes on at {self.frozen:.6g}, which is another target than the other "
            "chains': raise tune, or check that base and the simulator can produce the data."
        )
        return SamplerWarning(WarningType.CONVERGENCE, message, "warn")

    def restore(self, name: str, epsilon: float) -> None:
        """Go on at the threshold of an earlier run."""
        self.frozen = epsilon
        if not self._chain.is_within(epsilon * (1 + 1e-6)):
            raise ValueError(
                f"the last draw of {name!r} is now at distance {self._chain.distance:.6g}, beyond "
                f"its epsilon = {epsilon:.6g}, so the simulator has changed; pass the model that "
                "was sampled"
            )

    @property
    def _has_arrived(self) -> bool:
        return self._chain.is_within(self.goal)

    def _descend(self) -> None:
        # Always holding the chain to its own distance would freeze it before it finds the
        # large improvements, so it keeps room to move, which shrinks slowly.
        tuner = self._tuner
        rate = tuner.aim * math.exp(-self._n_sweeps / (_COOLING * tuner.settings.stage))
        tuner.sweep(1, max(self.goal, threshold_for(self._chain, rate)))
        self._n_sweeps += 1
        self._smallest = min(self._smallest, self._chain.distance)
