"""Fragments whose scores can be worked out by hand, and a generated patch."""

import numpy as np

from cvxbench import Piece, Puzzle, generate_puzzles


def square(side):
    return Piece(np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * side / 2)


# A row: a square of side 4, then two of side 1. The reach is 0.3 beside the large one, else 0.15.
ROW = Puzzle([square(4), square(1), square(1)], family="fragments")
TRUE = [(0, 0, 0), (0, 2.5, 0), (0, 3.5, 0)]


def sample(seed=0, suite="excavation"):
    return next(generate_puzzles(suite, images="none", pieces=16, xi=0.03, seed=seed))
