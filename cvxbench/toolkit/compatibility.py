"""A compatibility: a function from a puzzle to a score for each pair of edges."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cvxbench.errors import CvxbenchError
from cvxbench.geometry import Floats, Ints
from cvxbench.limits import MAX_EDGES
from cvxbench.puzzle import Puzzle, Solution
from cvxbench.scoring.edges import best_of_each, list_edges

PairScores = Callable[[Ints, Ints], Floats]
"""Scores pairs of edges, given as two arrays of their numbers. −∞ rules a pair out."""


class Compatibility(Protocol):
    """As the annotation of a solver's option `compatibility`, it lets `--set` name a file or a module."""

    def __call__(self, puzzle: Puzzle, /) -> Any:
        """An (E, E) array or tensor, in the order of `list_edges`. Higher means likelier."""


def edge_strips(puzzle: Puzzle, rows: int = 4, columns: int = 16, step: float = 2.0) -> NDArray[np.float32]:
    """(E, 4, rows, columns): each edge's pixels, as RGBA from 0 to 1; zeros for a piece without a picture.

    Rows go inwards, `step` pixels each. Columns divide the edge evenly, so its mate has them in reverse.
    """
    from cvxbench.toolkit.sampling import sample_strips

    blank = np.zeros((1, 1, 4), np.uint8)
    pieces = ((blank if piece.image is None else piece.image, piece.vertices) for piece in puzzle.pieces)
    return np.concatenate([sample_strips(image, outline, rows, columns, step) for image, outline in pieces])


def pair_scores(puzzle: Puzzle, compatibility: Compatibility) -> PairScores:
    """Call a compatibility, and check its matrix. A pair's score is the mean of its two entries."""
    count = sum(len(piece.vertices) for piece in puzzle.pieces)
    if count > MAX_EDGES:
        raise CvxbenchError(
            f"the puzzle has {count:,} edges, too many for a compatibility; the limit is {MAX_EDGES:,}"
        )
    matrix = _as_array(compatibility(puzzle))
    if matrix.shape != (count, count):
        raise CvxbenchError(
            f"the compatibility has the shape {matrix.shape}, and must have ({count}, {count}): "
            "a row and a column for each edge, piece after piece"
        )
    usable = matrix > -np.inf
    np.fill_diagonal(usable, False)
    if not usable.any():
        raise CvxbenchError("the compatibility is NaN or −∞ for every pair of edges; look for a 0 / 0")

    def scores(a: Ints, b: Ints) -> Floats:
        with np.errstate(invalid="ignore"):
            means = matrix[a, b].astype(np.float64) / 2 + matrix[b, a].astype(np.float64) / 2
        return np.where(np.isnan(means), -np.inf, means)

    return scores


def _as_array(given: Any) -> NDArray[Any]:
    if hasattr(given, "detach"):  # a torch tensor, on any device and of any precision
        given = given.detach().cpu()
        given = (given if given.element_size() > 2 else given.float()).numpy()
    try:
        if (matrix := np.asarray(given)).dtype.kind in "biuf":
            return matrix
    except (ValueError, TypeError):
        pass
    raise CvxbenchError(f"a compatibility must return a matrix of real numbers, got {type(given).__name__}")


def best_candidates(puzzle: Puzzle, compatibility: Compatibility) -> Solution:
    """A compatibility's answer when it runs alone: each edge's five best rivals, and no piece placed.

    A candidate's score is its rank among them all, which no scale, offset or rounding can change.
    """
    scores_of, edges = pair_scores(puzzle, compatibility), list_edges(puzzle)
    a, b = edges.rivals()
    scores = scores_of(a, b)
    possible = scores > -np.inf
    a, b, scores = a[possible], b[possible], scores[possible]
    rows = np.unique(best_of_each(a, b, scores)[2])
    a, b, ranks = a[rows], b[rows], np.unique(scores[rows], return_inverse=True)[1]
    table = np.column_stack([edges.piece[a], edges.edge[a], edges.piece[b], edges.edge[b], ranks])
    return Solution([None] * len(puzzle.pieces), candidates=table.tolist())
