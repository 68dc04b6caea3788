"""The check that the clusters are large enough to be groups."""

import numpy as np

from pymc_abc_partition._summaries.check import Check
from pymc_abc_partition._trace.partitions import Draws, spread_out

# A tiny cluster has up to 5 members: fewer in small data, and more in large.
_TINY_SIZE, _LEAST_SHARE, _MOST_SHARE = 5, 0.02, 0.125
_MOST_IN_TINY, _MOST_DRAWS = 0.5, 1000
_ADVICE = (
    "Most observations sit in tiny clusters. The members of a cluster share exactly the same "
    "parameters, so observations that are long or precise enough all differ. If you seek broad "
    "groups, pass vary=True to the mixture, and ask subgroups(). If members vary already, look "
    "for a parameter that is missing from vary."
)


def check_sizes(draws: Draws) -> Check:
    """Note if most observations are in tiny clusters. That may be true, so it fails no run."""
    tiny = int(np.clip(_TINY_SIZE, _LEAST_SHARE * draws.n, _MOST_SHARE * draws.n))
    if not tiny:
        return Check(True, f"not judged: {draws.n} observations are too few")
    some = draws.labels[spread_out(len(draws.labels), _MOST_DRAWS)]
    sizes = np.concatenate([np.bincount(draw) for draw in some])
    share = sizes[sizes <= tiny].sum() / some.size
    finding = (
        f"{len(sizes) / len(some):.1f} clusters on average; {share:.0%} of the observations are "
        + (f"in clusters of up to {tiny}" if tiny > 1 else "alone")
    )
    return Check(True, finding, _ADVICE, is_doubtful=bool(share > _MOST_IN_TINY))
