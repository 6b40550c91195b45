"""The Mahalanobis gradient compatibility of Gallagher (2012), on strips that divide each edge evenly."""

import numpy as np

from cvxbench import Puzzle
from cvxbench.geometry import Floats
from cvxbench.toolkit import check_range, edge_strips

# The paper adds these gradients to each edge's own, so that a flat edge has a covariance too.
DUMMIES = np.vstack([np.zeros(3), np.ones(3), -np.ones(3), np.eye(3), -np.eye(3)])


def compatibility(puzzle: Puzzle, *, columns: int = 32, step: float = 3.0) -> Floats:
    """How well the step in colour across a seam continues the gradient that each edge has just inside it.

    An edge is read at `columns` places, and its two rows are `step` pixels deep.
    """
    check_range(2, 1024, columns=columns)
    check_range(0.1, 1000, step=step)
    strips = 255 * edge_strips(puzzle, 2, columns, step)[:, :3].astype(np.float64)
    outer, inner = strips.transpose(2, 0, 3, 1)  # each (edges, columns, 3)
    gradients = outer - inner
    samples = np.concatenate([gradients, np.tile(DUMMIES, (len(outer), 1, 1))], axis=1)
    precisions = np.linalg.inv([np.cov(own.T) for own in samples])
    expected, facing = outer + gradients.mean(axis=1, keepdims=True), outer[:, ::-1]
    # The sum over columns of (facing − expected)ᵀ · precision · (facing − expected), for all pairs at once.
    weighted = expected @ precisions
    costs = precisions.reshape(-1, 9) @ (facing.transpose(0, 2, 1) @ facing).reshape(-1, 9).T
    costs -= 2 * weighted.reshape(len(outer), -1) @ facing.reshape(len(outer), -1).T
    costs += (weighted * expected).sum(axis=(1, 2))[:, None]
    return np.asarray(-costs)
