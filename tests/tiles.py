"""Four tiles in two rows, and a solver that lists what a test needs of them."""

import math

import numpy as np

from cvxbench import Piece, Puzzle, Solution
from cvxbench.store.formats import write_puzzle

POSES = [(0.0, x, y) for y in (0.0, 101.0) for x in (0.0, 101.0)]
CANDIDATES = [
    (0, 1, 0, 101, 0, 0.9),
    (0, 2, 0, 0, 101, 0.8),
    (1, 3, 0, 0, 101, 0.7),
    (3, 2, 0, -101, 0, 0.6),
    (0, 1, math.pi, 100, -1, 0.3),  # 1 on top of 0, upside down
    (0, 3, 0, 101, 0, 0.2),  # 3 where 1 belongs
    (2, 3, 0, -101, 0, 0.1),  # 3 on the wrong side of 2
]


def write_tiles(folder, cut=8):
    """Each has its first corner cut by another amount."""
    corners = [(100, 0), (100, 100), (0, 100)]
    pieces = [Piece(np.array([(cut + n, 0), *corners, (0, cut + n)], float)) for n in range(4)]
    write_puzzle(Puzzle(pieces, family="fragments"), folder)
    return folder


def listing(puzzle, verdicts=()):
    return Solution(POSES, candidates=CANDIDATES, notes=[f"{v.p}{v.q}{v.accepted}" for v in verdicts])
