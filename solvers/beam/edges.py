"""Stage 1: every edge of the puzzle with its erosion undone, and how uncertain that leaves it.

Edges are numbered through all pieces, and share their numbers with the corners at which they start.
A piece is known by `first`, the number of its first edge. Points are complex numbers, in units of ε.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Ints, corner_angles, edge_lengths
from cvxbench.puzzle import Mating, Puzzle
from cvxbench.toolkit.erosion import bisectors, step_moments, undo_erosion

from .kernel import inline_kernel

Floats32 = NDArray[np.float32]
Points = NDArray[np.complex128]
Records = NDArray[Any]
"""An array of one of this package's structured types."""
Record = Any
"""One element of such an array. A kernel reads and writes its fields as attributes."""

EDGE = np.dtype(
    [
        ("piece", "i8"),
        ("first", "i8"),  # the piece's first edge
        ("sides", "i8"),
        ("after", "i8"),  # the piece's next edge
        ("before", "i8"),
        ("corner", "c16"),
        # With a for anisotropy, the corner's covariance is corner_variance·I + [[Re a, Im a], [Im a, −Re a]].
        ("corner_variance", "f8"),
        ("anisotropy", "c16"),
        ("length", "f8"),
        ("angle", "f8"),
        ("covariance", "f8", (3, 3)),  # of the length, the angle and the next angle
        ("tiny", "?"),  # whether the whole piece is about as small as ε
        ("outline_odds", "f8"),  # before any mate is looked for
        ("eroded_corner", "c16"),
        ("eroded_angle", "f8"),
        ("bisector", "c16"),  # of the eroded corner: of length 1, pointing inwards
    ],
    align=True,
)
LENGTH, ANGLE, NEXT_ANGLE = range(3)  # the rows and columns of an edge's covariance
UNPLACED, OPEN = -2, -1
"""In an array of each edge's mate: its piece is still in the bag; it is laid, and has no mate."""

MIN_EPSILON = 1e-4  # of the median edge: the ε assumed of a puzzle that claims less
TINY_PIECE = 1.5  # in ε: a piece is tiny if all its edges are shorter; tuned
OUTLINE_SHARE = 0.9  # times 1/√n: the share of the edges of n pieces that are on the outline; tuned
# Both are in ε, and tuned. Added to a length in quadrature, they keep a very short edge's terms finite.
SOFT_MIN_LENGTH = 0.5  # in densities of lengths
SOFT_MIN_LEVER = 0.3  # in the error of an edge's direction


def as_points(vectors: Floats) -> Points:
    """Rows (x, y) as complex numbers."""
    return np.asarray(vectors @ [1, 1j], np.complex128)


def unit_length(puzzle: Puzzle) -> float:
    """The length that counts as 1."""
    lengths = np.concatenate([edge_lengths(piece.vertices) for piece in puzzle.pieces])
    return max(puzzle.epsilon, MIN_EPSILON * float(np.median(lengths)))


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
        own["corner"], own["eroded_corner"] = as_points(restored), as_points(polygon)
        own["tiny"], own["eroded_angle"] = edge_lengths(polygon).max() < TINY_PIECE, corner_angles(polygon)
        _, along, across = step_moments(polygon, 1.0)
        own["corner_variance"], own["bisector"] = (along + across) / 2, as_points(bisectors(polygon))
        own["anisotropy"] = (along - across) / 2 * own["bisector"] ** 2
        first += len(polygon)
    return measure_edges(edges)


def measure_edges(edges: Records) -> Records:
    """Fill in all that follows from the corners and their covariances."""
    vectors = edges["corner"][edges["after"]] - edges["corner"]
    edges["length"] = np.abs(vectors)
    edges["angle"] = np.minimum(np.pi - np.angle(vectors * vectors[edges["before"]].conj()), np.pi)
    edges["covariance"] = _edge_covariances(edges)
    bias = edges["length"] ** 2 + SOFT_MIN_LENGTH**2  # Long edges are more often on the outline.
    edges["outline_odds"] = bias / bias.mean() * OUTLINE_SHARE / np.sqrt(edges["piece"][-1] + 1)
    return edges


@inline_kernel
def edges_of(edges: Records, first: int) -> Records:
    """The edges of the piece whose first edge is `first`."""
    return edges[first : first + edges[first].sides]


def edge_numbers(edges: Records, matings: Sequence[Mating]) -> list[tuple[int, int]]:
    """Matings as pairs of edge numbers."""
    first = np.unique(edges["first"]).tolist()
    return [(first[p] + e, first[q] + f) for p, e, q, f in matings]


def matings_of(edges: Records, mates: Ints) -> list[Mating]:
    """The matings that an array of each edge's mate stands for."""
    piece, side = edges["piece"].tolist(), (np.arange(len(edges)) - edges["first"]).tolist()
    return [(piece[a], side[a], piece[b], side[b]) for a, b in enumerate(mates.tolist()) if b > a]


def _edge_covariances(edges: Records) -> Floats:
    """To first order, the covariance that four noisy corners give an edge's length and its two angles."""
    here, after, before = np.arange(len(edges)), edges["after"], edges["before"]
    vectors = edges["corner"][after] - edges["corner"]
    along = np.exp(1j * np.angle(vectors))
    # The slope of an edge's direction in its end.
    turn = 1j * along / np.hypot(edges["length"], SOFT_MIN_LEVER)
    none = np.zeros(len(edges))
    slopes = [
        (before, [none, -turn[before], none]),
        (here, [-along, turn[before] + turn, -turn]),
        (after, [along, -turn, turn + turn[after]]),
        (after[after], [none, none, -turn[after]]),
    ]
    covariance = np.zeros((len(edges), 3, 3))
    for corner, columns in slopes:
        slope = np.column_stack(columns)
        variance, anisotropy = edges["corner_variance"][corner, None], edges["anisotropy"][corner, None]
        weighted = variance * slope + anisotropy * slope.conj()
        covariance += (slope[:, :, None].conj() * weighted[:, None, :]).real
    return covariance
