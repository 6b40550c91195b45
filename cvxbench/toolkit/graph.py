"""The mating graph: a node for each edge of each piece, and a link for each candidate mating."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Ints, area, corner_angles, edge_lengths
from cvxbench.puzzle import Mating, Puzzle
from cvxbench.toolkit.budget import Budget

SLACK = 1e-6  # of the puzzle's span: what rounding may add to ε
MAX_LONGER = 100  # links from an edge to longer ones


@dataclass(frozen=True, eq=False)
class MatingGraph:
    """Nodes are numbered through all pieces in order. All arrays but the last two have a row a node."""

    piece: Ints
    edge: Ints
    following: Ints
    """The next edge of the same piece: the paper's piece link."""
    length: Floats
    angle: Floats
    """The inner angle at the edge's first vertex."""
    angle_error: Floats
    """The most by which erosion can have changed that angle."""
    links: Ints
    """(m, 2): the two nodes of each candidate mating, the shorter edge first."""
    weights: Floats
    """(m,): how promising each link is, from 0 to 1."""

    def keep(self, chosen: NDArray[np.bool_]) -> "MatingGraph":
        """The graph with only the chosen links."""
        return replace(self, links=self.links[chosen], weights=self.weights[chosen])

    def matings(self, links: Iterable[Iterable[int]]) -> list[Mating]:
        """Pairs of nodes as matings."""
        piece, edge = self.piece.item, self.edge.item
        return [(piece(a), edge(a), piece(b), edge(b)) for a, b in links]

    def best_first(self) -> list[Mating]:
        """All candidate matings, by falling weight."""
        return self.matings(self.links[np.argsort(-self.weights, kind="stable")].tolist())


def span(puzzle: Puzzle) -> float:
    """Roughly the solved puzzle's diameter, which a solver is not told: that of a square of its area."""
    return math.sqrt(2 * sum(area(piece.vertices) for piece in puzzle.pieces))


def match_lengths(puzzle: Puzzle, budget: Budget | None = None) -> MatingGraph:
    """Link the edges of different pieces whose lengths differ by at most 4ε, the closer the heavier."""
    polygons = [piece.vertices for piece in puzzle.pieces]
    sides = np.array([len(polygon) for polygon in polygons])
    piece, edge = unroll(sides)
    following = np.arange(len(edge)) - edge + (edge + 1) % sides[piece]
    length = np.concatenate([edge_lengths(polygon) for polygon in polygons])
    angle = np.concatenate([corner_angles(polygon) for polygon in polygons])
    epsilon = puzzle.epsilon + SLACK * span(puzzle)
    # Both ends of an edge move inwards, so one gains at most ε on the other.
    turn = np.where(length > 2 * epsilon, np.arcsin(epsilon / np.maximum(length, epsilon)), math.pi)

    order = np.argsort(length, kind="stable")
    longer = np.searchsorted(length[order], length[order] + 4 * epsilon, "right") - np.arange(len(order)) - 1
    if (budget or Budget()).over_cap("the mating graph", longer.max(), MAX_LONGER):
        longer = np.minimum(longer, MAX_LONGER)
    rank, offset = unroll(longer)
    a, b = order[rank], order[rank + offset + 1]
    links, weights = np.column_stack([a, b]), 1 - (length[b] - length[a]) / (4 * epsilon)
    graph = MatingGraph(
        piece, edge, following, length, angle, turn + turn[following.argsort()], links, weights
    )
    return graph.keep(piece[a] != piece[b])


def unroll(counts: Ints) -> tuple[Ints, Ints]:
    """Every (i, k) with k below counts[i].

    >>> [part.tolist() for part in unroll(np.array([2, 0, 1]))]
    [[0, 0, 2], [0, 1, 0]]
    """
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
