"""The network with which our `beam` compares the colours of two edges."""

import math

import numpy as np

from cvxbench import Piece, Puzzle

from ..beam.budget import WorkBudget
from ..beam.colour import colour_evidence
from ..beam.edges import Floats32, describe_edges
from ..beam.pairs import BLOCK, index_pairs


def compatibility(puzzle: Puzzle) -> Floats32:
    """Its log-likelihood ratios."""
    edges = describe_edges(puzzle)
    pairs, matrix = index_pairs(edges), np.zeros((len(edges), len(edges)), np.float32)
    if puzzle.has_pictures:
        evidence, order = colour_evidence(puzzle, edges, pairs, WorkBudget(0, math.inf)), pairs.by_length
        for block in (slice(start, start + BLOCK) for start in range(0, len(edges), BLOCK)):
            matrix[order[block, None], order] = evidence(block, slice(0, len(edges)))
    return matrix


def warm_up() -> None:
    """Compile the kernels, or load them from the disk."""
    triangle = Piece(np.array([[0.0, 0], [9, 0], [0, 7]]), np.full((7, 9, 4), 255, np.uint8))
    compatibility(Puzzle([triangle, triangle], 0.1))
