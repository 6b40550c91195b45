"""Eq. 4 of Ohayon, Shahar and Ben-Shahar (2025), as in our `greedy`: each edge's extrapolated strip against
the other's genuine one."""

import numpy as np

from cvxbench import Puzzle
from cvxbench.geometry import Floats
from cvxbench.toolkit import Budget, check_range, list_edges
from cvxbench.toolkit.extrapolation import nearest
from cvxbench.toolkit.pictorial import MAX_W, link_scores


def compatibility(puzzle: Puzzle, *, w: int = 5) -> Floats:
    """The strips are `w` pixels deep. Only rivals are scored, and any other pair is ruled out."""
    check_range(1, MAX_W, w=w)
    edges = list_edges(puzzle)
    matrix, (a, b) = np.zeros((len(edges), len(edges))), edges.rivals()
    if puzzle.has_pictures and len(a):
        matrix[:] = -np.inf
        matrix[a, b] = matrix[b, a] = link_scores(puzzle, np.column_stack([a, b]), w, nearest, Budget())
    return matrix
