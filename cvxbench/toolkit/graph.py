"""The mating graph: a node for each edge of each piece, and a link for each candidate mating."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Ints, corner_angles
from cvxbench.puzzle import Mating, Puzzle
from cvxbench.scoring.edges import SLACK as SLACK, list_edges, span as span, unroll as unroll
from cvxbench.toolkit.budget import Budget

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

    def __iter__(self) -> Iterator[Mating]:
        yield from self.matings(self.links.tolist())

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


def match_lengths(puzzle: Puzzle, budget: Budget | None = None) -> MatingGraph:
    """Link the edges of different pieces whose lengths differ by at most 4ε, the closer the heavier."""
    polygons = [piece.vertices for piece in puzzle.pieces]
    sides = np.array([len(polygon) for polygon in polygons])
    edges = list_edges(puzzle)
    piece, edge, length, epsilon = edges.piece, edges.edge, edges.length, edges.epsilon
    following = np.arange(len(edge)) - edge + (edge + 1) % sides[piece]
    angle = np.concatenate([corner_angles(polygon) for polygon in polygons])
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
