"""Which groups a plot shows."""

from typing import Any, NamedTuple

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._summaries.membership import certainties
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._summaries.subgroups import subgroups
from pymc_abc_partition._trace.mixture_trace import is_trace, read_trace
from pymc_abc_partition._trace.partitions import Draws, Partition, read_draws


class Grouping(NamedTuple):
    """A partition, the draws that it sums up, and what one of its parts is called."""

    partition: Partition
    draws: Draws
    word: str

    @classmethod
    def read(cls, x: Any, labels: Any, var_name: str | None) -> "Grouping":
        """Return the user's labels; or else the subgroups if members vary, or the clusters."""
        word = "cluster"
        if labels is None and is_trace(x) and read_trace(x, var_name).has_members:
            found = subgroups(x, var_name=var_name)
            x, labels, var_name, word = found.draws, found.labels, None, "subgroup"
        draws = read_draws(x, var_name)
        return cls(given_or_estimated(draws, labels), draws, word)

    def certainties(self) -> Floats:
        """Return each observation's probability of its own part."""
        return certainties(self.draws.labels, self.partition)
