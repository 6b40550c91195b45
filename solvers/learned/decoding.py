"""From the probabilities of links to matings that fit together."""

import math
import statistics
from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from cvxbench import Puzzle
from cvxbench.geometry import Floats, area, transform
from cvxbench.puzzle import Mating
from cvxbench.toolkit import Aggregate, MatingGraph, fit_poses

WIDEST_GAP = 1.0  # of a mean piece's side: wide, because small errors add up along a chain of pieces


def choose_matings(puzzle: Puzzle, graph: MatingGraph) -> list[Mating]:
    """The likeliest mate of each edge, unless likelier matings have put the two edges far apart.

    One wrong mating that closes a ring of pieces would bend the whole ring when the poses are fitted.
    """
    matings = Aggregate(graph.best_first()).matings
    poses = fit_poses(puzzle, _without_rings(matings, len(puzzle.pieces)))
    widest = WIDEST_GAP * math.sqrt(statistics.fmean(area(piece.vertices) for piece in puzzle.pieces))

    def ends(piece: int, edge: int) -> Floats:
        pose = poses[piece]
        assert pose is not None
        return transform(puzzle.pieces[piece].vertices.take([edge, edge + 1], axis=0, mode="wrap"), pose)

    return [
        (p, e, q, f) for p, e, q, f in matings if np.hypot(*(ends(p, e) - ends(q, f)[::-1]).T).max() < widest
    ]


def _without_rings(matings: Sequence[Mating], pieces: int) -> list[Mating]:
    """Those matings that join two groups of pieces, taken in order (Kruskal's spanning forest)."""
    groups = DisjointSet(range(pieces))
    return [(p, e, q, f) for p, e, q, f in matings if groups.merge(p, q)]
