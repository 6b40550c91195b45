"""Stage 1: every edge of the puzzle with its erosion undone, and how uncertain that leaves it.

Edges are numbered through all pieces, and share their numbers with the corners at which they start.
Points are complex numbers, in units of ε.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Ints, corner_angles, edge_lengths
from cvxbench.puzzle import Mating, Puzzle
from cvxbench.toolkit.erosion import bisectors, step_moments, undo_erosion

Points = NDArray[np.complex128]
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
        ("tiny", "?"),  # whether the whole piece is about as small as ε
        ("opening", "f8"),  # the sum of the edge's two angles, as they are after erosion
    ],
    align=True,
)
FINEST = 1e-4  # of the median edge: the ε assumed of a puzzle that claims less


def as_points(vectors: Floats) -> Points:
    """Rows (x, y) as complex numbers."""
    return np.asarray(vectors @ [1, 1j], np.complex128)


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
        own["corner"], own["length"] = as_points(restored), edge_lengths(restored)
        own["angle"] = np.minimum(corner_angles(restored), np.pi)
        own["tiny"] = edge_lengths(polygon).max() < 1.5
        own["opening"] = corner_angles(polygon) + np.roll(corner_angles(polygon), -1)
        _, along, across = step_moments(polygon, 1.0)
        own["blur"] = (along + across) / 2
        own["skew"] = (along - across) / 2 * as_points(bisectors(polygon)) ** 2
        first += len(polygon)
    edges["spread"] = _propagate(edges)
    return edges


def edge_numbers(edges: Records, matings: Sequence[Mating]) -> list[tuple[int, int]]:
    """Matings as pairs of edge numbers."""
    first = np.unique(edges["first"]).tolist()
    return [(first[p] + e, first[q] + f) for p, e, q, f in matings]


def matings_of(edges: Records, mates: Ints) -> list[Mating]:
    """The matings that an array of each edge's mate stands for."""
    piece, side = edges["piece"].tolist(), (np.arange(len(edges)) - edges["first"]).tolist()
    return [(piece[a], side[a], piece[b], side[b]) for a, b in enumerate(mates.tolist()) if b > a]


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
