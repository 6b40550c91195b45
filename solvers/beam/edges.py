"""Stage 1: every edge of the puzzle with its erosion undone, and how uncertain that leaves it.

Edges are numbered through all pieces, and share their numbers with the corners at which they start.
Points are complex numbers, in units of ε.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats, corner_angles, edge_lengths
from cvxbench.puzzle import Puzzle
from cvxbench.toolkit.erosion import bisectors, step_moments, undo_erosion

from .tune import T

Records = NDArray[Any]
"""An array of one of this package's structured types."""

EDGE = np.dtype(
    [
        ("piece", "i8"),
        ("first", "i8"),  # the piece's first edge
        ("sides", "i8"),
        ("after", "i8"),  # the piece's next edge
        ("before", "i8"),
        ("corner", "c16"),
        # The corner's covariance is blur · I + [[Re skew, Im skew], [Im skew, −Re skew]].
        ("blur", "f8"),
        ("skew", "c16"),
        ("length", "f8"),
        ("angle", "f8"),
        ("spread", "f8", (3, 3)),  # the covariance of the length, the angle and the next angle
    ],
    align=True,
)
FINEST = 1e-4  # of the median edge: the ε assumed of a puzzle that claims less


def unit_length(puzzle: Puzzle) -> float:
    """The length that counts as 1."""
    lengths = np.concatenate([edge_lengths(piece.vertices) for piece in puzzle.pieces])
    return max(puzzle.epsilon, FINEST * float(np.median(lengths)))


def describe_edges(puzzle: Puzzle) -> Records:
    """The `EDGE` record of each edge."""
    unit = unit_length(puzzle)
    edges = np.zeros(sum(len(piece.vertices) for piece in puzzle.pieces), EDGE)
    first = 0
    for number, piece in enumerate(puzzle.pieces):
        polygon = (piece.vertices - piece.vertices.mean(axis=0)) / unit
        own, sides = edges[first : first + len(polygon)], np.arange(len(polygon))
        own["piece"], own["first"], own["sides"] = number, first, len(polygon)
        own["after"], own["before"] = first + np.roll(sides, -1), first + np.roll(sides, 1)
        restored = undo_erosion(polygon, puzzle.epsilon / unit)
        own["corner"], own["length"] = restored @ [1, 1j], edge_lengths(restored)
        own["angle"] = np.minimum(corner_angles(restored), np.pi)
        _, along, across = step_moments(corner_angles(polygon))
        own["blur"] = (along + across) / 2 + T.floor
        own["skew"] = (along - across) / 2 * (bisectors(polygon) @ [1, 1j]) ** 2
        first += len(polygon)
    edges["spread"] = _propagate(edges)
    return edges


def _propagate(edges: Records) -> Floats:
    """To first order, the covariance that four noisy corners give an edge's length and its two angles."""
    here, after, before = np.arange(len(edges)), edges["after"], edges["before"]
    vectors = edges["corner"][after] - edges["corner"]
    along = np.exp(1j * np.angle(vectors))
    turn = 1j * along / np.hypot(edges["length"], 0.3)  # the slope of an edge's direction in its end
    none = np.zeros(len(edges))
    slopes = [
        (before, [none, -turn[before], none]),
        (here, [-along, turn[before] + turn, -turn]),
        (after, [along, -turn, turn + turn[after]]),
        (after[after], [none, none, -turn[after]]),
    ]
    spread = np.zeros((len(edges), 3, 3))
    for corner, columns in slopes:
        slope = np.column_stack(columns)
        rows, blur, skew = slope[:, :, None], edges["blur"][corner], edges["skew"][corner]
        spread += (rows.conj() * (blur[:, None] * slope + skew[:, None] * slope.conj())[:, None, :]).real
    return spread
