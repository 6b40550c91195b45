"""The edges of a puzzle's polygons: their numbers, their rivals, and how well candidates rank their mates."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cvxbench.geometry import Floats, Ints, area, edge_lengths
from cvxbench.puzzle import EdgeCandidate, Mating, Puzzle

SLACK = 1e-6  # of the puzzle's span: what rounding may add to ε
TOP = 5  # candidates of an edge that the scores look at


@dataclass(frozen=True, eq=False)
class Edges:
    """A puzzle's edges, numbered piece after piece. Each array has a row for each edge."""

    piece: Ints
    edge: Ints
    """Its number within its piece."""
    length: Floats
    epsilon: float
    """The puzzle's ε, with room for rounding."""

    def __len__(self) -> int:
        return len(self.piece)

    def numbers(self, matings: Iterable[Sequence[float]]) -> tuple[Ints, Ints]:
        """The numbers of each mating's first edge, and those of its second."""
        p, e, q, f = np.array([mating[:4] for mating in matings], dtype=np.int64).reshape(-1, 4).T
        return np.searchsorted(self.piece, p) + e, np.searchsorted(self.piece, q) + f

    def rivals(self) -> tuple[Ints, Ints]:
        """Each pair that could be mates, once: edges of two pieces whose lengths differ by at most 4ε."""
        order = np.argsort(self.length, kind="stable")
        ends = np.searchsorted(self.length[order], self.length[order] + 4 * self.epsilon, "right")
        rank, offset = unroll(ends - np.arange(len(order)) - 1)
        a, b = order[rank], order[rank + offset + 1]
        apart = self.piece[a] != self.piece[b]
        return a[apart], b[apart]


def list_edges(puzzle: Puzzle) -> Edges:
    """The numbering that the rows and columns of a compatibility follow."""
    piece, edge = unroll(np.array([len(piece.vertices) for piece in puzzle.pieces]))
    length = np.concatenate([edge_lengths(piece.vertices) for piece in puzzle.pieces])
    return Edges(piece, edge, length, puzzle.epsilon + SLACK * span(puzzle))


def best_of_each(a: Ints, b: Ints, scores: Floats) -> tuple[Ints, Ints, Ints]:
    """Each edge's `TOP` best among pairs: the edge, its place from 0, and the row of the pair.

    Of equal scores, the edge with the lower number comes first. Pieces are shuffled, so that is a lot.
    """
    edge, mate, rows = np.r_[a, b], np.r_[b, a], np.tile(np.arange(len(a)), 2)
    order = np.lexsort((mate, -scores[rows], edge))
    places = np.arange(len(order)) - np.searchsorted(edge[order], edge[order])
    best = order[places < TOP]
    return edge[best], places[places < TOP], rows[best]


def score_edge_candidates(
    puzzle: Puzzle, candidates: Sequence[EdgeCandidate], true: Sequence[Mating]
) -> tuple[float, float]:
    """Over the edges that have a mate, the fractions whose mate is among their best 1 and 5 rivals.

    A pair counts for both its edges, and with its highest score if it is listed twice.
    """
    edges, scores = list_edges(puzzle), np.array([row[4] for row in candidates], dtype=np.float64)
    (a, b), (x, y) = np.sort(edges.numbers(candidates), axis=0), np.sort(edges.numbers(true), axis=0)
    keys, order = a * len(edges) + b, np.argsort(-scores, kind="stable")
    kept = order[np.unique(keys[order], return_index=True)[1]]
    shorter, longer = np.sort([edges.length[a[kept]], edges.length[b[kept]]], axis=0)
    kept = kept[longer <= shorter + 4 * edges.epsilon]
    edge, place, row = best_of_each(a[kept], b[kept], scores[kept])
    right, mated = np.isin(keys[kept][row], x * len(edges) + y), max(len(np.union1d(x, y)), 1)
    return len(set(edge[right & (place == 0)])) / mated, len(set(edge[right])) / mated


def span(puzzle: Puzzle) -> float:
    """Roughly the solved puzzle's diameter, which a solver is not told: that of a square of its area."""
    return math.sqrt(2 * sum(area(piece.vertices) for piece in puzzle.pieces))


def unroll(counts: Ints) -> tuple[Ints, Ints]:
    """Every (i, k) with k below counts[i].

    >>> [part.tolist() for part in unroll(np.array([2, 0, 1]))]
    [[0, 0, 2], [0, 1, 0]]
    """
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
