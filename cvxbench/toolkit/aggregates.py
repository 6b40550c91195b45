"""Merging small assemblies into large ones, with one mate an edge."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from cvxbench.puzzle import Mating


class Aggregate:
    """A growing set of matings that keeps to the monogamy constraint."""

    def __init__(self, matings: Iterable[Mating] = ()) -> None:
        self.pieces: set[int] = set()
        self._mates: dict[tuple[int, int], tuple[int, int]] = {}
        self._neighbours: set[tuple[int, int]] = set()
        self.add(matings)

    @property
    def matings(self) -> list[Mating]:
        """Each mating once, lower piece first, in the order of joining."""
        return [(*edge, *mate) for edge, mate in self._mates.items() if edge < mate]

    def agrees_with(self, matings: Iterable[Mating]) -> bool:
        """Whether these would give no edge a second mate, and no two convex pieces a second common edge."""
        mates = self._mates
        return all(
            mates[p, e] == (q, f)
            if (p, e) in mates
            else (q, f) not in mates and (p, q) not in self._neighbours
            for p, e, q, f in matings
        )

    def add(self, matings: Iterable[Mating]) -> None:
        """Take in, one by one, those matings that agree with all so far."""
        for p, e, q, f in matings:
            if self.agrees_with([(p, e, q, f)]):
                self._mates[p, e], self._mates[q, f] = (q, f), (p, e)
                self._neighbours |= {(p, q), (q, p)}
                self.pieces |= {p, q}


def merge_ranked(ranking: Sequence[Sequence[Mating]]) -> Iterator[Aggregate]:
    """Use up a ranking of assemblies, best first.

    An aggregate starts from the best one left, and always takes in the best that shares a piece and agrees.
    """
    pieces = [{piece for mating in matings for piece in mating[::2]} for matings in ranking]
    waiting: dict[int, set[int]] = defaultdict(set)
    for rank, members in enumerate(pieces):
        for piece in members:
            waiting[piece].add(rank)
    for seed, members in enumerate(pieces):
        if seed not in waiting[min(members)]:
            continue
        # A conflict never goes away, so a heap of those in reach does what rescanning from the top would.
        aggregate, queue, seen = Aggregate(), [seed], {seed}
        while queue:
            rank = heapq.heappop(queue)
            if aggregate.agrees_with(ranking[rank]):
                for piece in pieces[rank]:
                    waiting[piece].remove(rank)
                    if piece not in aggregate.pieces:
                        for other in waiting[piece] - seen:
                            heapq.heappush(queue, other)
                        seen |= waiting[piece]
                aggregate.add(ranking[rank])
        yield aggregate
