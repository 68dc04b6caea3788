"""A partition under construction, which knows what each move does to its expected loss.

Each of its clusters keeps a table: how many of its members lie in each cluster of each draw
(Dahl, Johnson and Müller 2022). So a move takes time in proportion to the number of draws, and
no n x n matrix is needed. A cluster of one has no table, as its member's labels say it all.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._numba.decorators import compiled, entry_point, inlined
from pymc_abc_partition._summaries.similarity import count_equal
from pymc_abc_partition._trace.partitions import Labels

#: Destinations: out of the partition; the cluster that costs least; the same, but not a new one.
NOWHERE, BEST, BEST_EXISTING = -1, -2, -3
# A cluster is first judged on this many draws, and dropped if it is worse by more than chance
# can explain: by Hoeffding's inequality, wrongly so once in 500,000 times at most.
_SAMPLE, _MARGIN = 256, 0.16


class _Books(NamedTuple):
    histories: Labels  # (n, draw), the draws in random order
    offsets: NDArray[np.uint32]  # by draw: its first column in a table
    growth: Floats  # by size: what one more member adds to the loss's function of sizes
    cluster_of: Ints
    sizes: Ints
    member_sums: Ints  # by cluster: of its members' numbers, which names a lone member
    table_of: Ints
    tables: NDArray[np.uint32]
    spare_tables: Ints  # a stack
    counts: Ints  # spare tables; a bound on the clusters' numbers
    loss: Floats
    most_clusters: int


class Allocation:
    """Starts with every observation `NOWHERE`. `terms` is as from `size_terms`."""

    def __init__(self, draws: Labels, terms: Floats, most_clusters: int | None = None) -> None:
        n, widths = draws.shape[1], draws.max(axis=1).astype(np.int64) + 1
        self._books = _Books(
            histories=np.ascontiguousarray(draws.T),
            offsets=(widths.cumsum() - widths).astype(np.uint32),
            growth=np.diff(terms),
            cluster_of=np.full(n, NOWHERE),
            sizes=np.zeros(n + 1, np.int64),
            member_sums=np.zeros(n + 1, np.int64),
            table_of=np.zeros(n + 1, np.int64),
            tables=np.zeros((0, widths.sum()), np.uint32),
            spare_tables=np.zeros(n + 8, np.int64),
            counts=np.zeros(2, np.int64),
            loss=np.zeros(1),
            most_clusters=most_clusters or n + 1,
        )

    @property
    def labels(self) -> Ints:
        """Each observation's cluster, as a live view."""
        return self._books.cluster_of

    @property
    def loss(self) -> float:
        """The expected loss, less that of putting each observation alone."""
        return float(self._books.loss[0])

    def move(self, items: Ints, destinations: Ints | int) -> None:
        """Move observations, one after the other."""
        targets = np.full(len(items), destinations, np.int64)
        done = 0
        while done < len(items):
            if self._books.counts[0] == 0:
                self._add_tables()
            # A few hundred at a time, so that Ctrl-C is heard.
            done += _move(self._books, items[done : done + 500], targets[done:])

    def _add_tables(self) -> None:
        books = self._books
        held, added = len(books.tables), max(len(books.tables) // 2, 8)
        books.spare_tables[:added], books.counts[0] = np.arange(held, held + added), added
        self._books = books._replace(tables=np.pad(books.tables, ((0, added), (0, 0))))


@entry_point
def _move(books: _Books, items: Ints, destinations: Ints) -> int:
    """Move items until the spare tables run out; return how many were moved."""
    for index, item in enumerate(items):
        if books.counts[0] == 0:
            return index
        old, new = books.cluster_of[item], destinations[index]
        old_cost = _cost(books, item, old, books.offsets.size)
        if new < NOWHERE:
            new, new_cost = _choose(books, item, old_cost, new == BEST)
        else:
            new_cost = _cost(books, item, new, books.offsets.size)
        if new != old:
            books.loss[0] += new_cost - old_cost
            if old != NOWHERE:
                _leave(books, item, old)
            if new != NOWHERE:
                _join(books, item, new)
            books.cluster_of[item] = new
    return items.size


@compiled
def _choose(books: _Books, item: int, own_cost: float, may_open: bool) -> tuple[int, float]:
    """Return the cluster in which an item costs least, and that cost. In a tie it stays."""
    own, n_draws, slack = books.cluster_of[item], books.offsets.size, 1e-9 * books.growth[-1]
    best, least = (own, own_cost) if own != NOWHERE else (NOWHERE, np.inf)
    vacant = 0
    while books.sizes[vacant] > 0:
        vacant += 1
    if books.most_clusters <= books.counts[1]:
        n_open = 0
        for size in books.sizes[: books.counts[1]]:
            n_open += int(size > 0)
        may_open = may_open and n_open < books.most_clusters
    if may_open and least > slack:
        best, least = vacant, 0.0
    for cluster in range(books.counts[1]):
        if cluster == own or books.sizes[cluster] == 0:
            continue
        reach = books.growth[books.sizes[cluster]]  # The cost lies between this and minus this.
        if -reach >= least:
            continue
        if n_draws > _SAMPLE and _cost(books, item, cluster, _SAMPLE) > least + 2 * _MARGIN * reach:
            continue
        cost = _cost(books, item, cluster, n_draws)
        if cost < least - slack:
            best, least = cluster, cost
    return (vacant, 0.0) if best == NOWHERE else (best, least)


@compiled
def _cost(books: _Books, item: int, cluster: int, n_draws: int) -> float:
    """Return the loss with the item in a cluster, less that with it alone, over `n_draws`."""
    if cluster == NOWHERE:
        return 0.0
    inside = np.uint32(books.cluster_of[item] == cluster)
    history, n_others = books.histories[item, :n_draws], books.sizes[cluster] - inside
    if n_others == 0:
        return 0.0
    if books.sizes[cluster] == 1:
        other = books.histories[books.member_sums[cluster], :n_draws]
        shared = books.growth[1] * count_equal(history, other)
    else:
        shared, table = 0.0, books.tables[books.table_of[cluster]]
        for draw in range(n_draws):
            column = np.uint32(books.offsets[draw] + history[draw])
            shared += books.growth[np.uint32(table[column] - inside)]
    return books.growth[n_others] - 2 * shared / n_draws


@inlined
def _join(books: _Books, item: int, cluster: int) -> None:
    if books.sizes[cluster] == 1:
        books.counts[0] -= 1
        books.table_of[cluster] = books.spare_tables[books.counts[0]]
        _tally(books, books.member_sums[cluster], cluster, 1)
    if books.sizes[cluster] >= 1:
        _tally(books, item, cluster, 1)
    books.sizes[cluster] += 1
    books.member_sums[cluster] += item
    books.counts[1] = max(books.counts[1], cluster + 1)


@inlined
def _leave(books: _Books, item: int, cluster: int) -> None:
    books.sizes[cluster] -= 1
    books.member_sums[cluster] -= item
    if books.sizes[cluster] >= 1:
        _tally(books, item, cluster, -1)
    if books.sizes[cluster] == 1:
        _tally(books, books.member_sums[cluster], cluster, -1)
        books.spare_tables[books.counts[0]] = books.table_of[cluster]
        books.counts[0] += 1


@compiled
def _tally(books: _Books, item: int, cluster: int, step: int) -> None:
    history, table = books.histories[item], books.tables[books.table_of[cluster]]
    for draw in range(history.size):
        table[np.uint32(books.offsets[draw] + history[draw])] += step
