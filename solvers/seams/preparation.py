"""From a puzzle to the scorer of its seams, for as many pieces as the time allows."""

import time
from dataclasses import replace

import numpy as np

from cvxbench import Puzzle
from cvxbench.geometry import area
from cvxbench.toolkit import Budget
from cvxbench.toolkit.looks import read_paint
from cvxbench.toolkit.rims import sample_rims

from .estimation import estimate_conditions
from .network import Networks
from .scoring import TRIAL, Scorer
from .vectors import describe_rims

MOST_PIECES = 3000  # The memory grows with them, and the time nearly with their square.
TIMED_PIECES = 30  # which show how long a piece takes to prepare
TIME_SHARE = 0.3  # of the time limit, for preparing all of them


def prepare(puzzle: Puzzle, networks: Networks, budget: Budget) -> Scorer:
    """Describe the rims, and estimate the conditions."""
    rims = sample_rims(puzzle)
    paints = read_paint(puzzle, rims, budget)
    vectors = describe_rims(rims, paints, networks)
    conditions = estimate_conditions(Scorer.of(rims, paints, vectors, TRIAL, networks))
    return Scorer.of(rims, paints, vectors, conditions, networks)


def affordable(puzzle: Puzzle, networks: Networks, budget: Budget, time_limit: float | None) -> list[int]:
    """The numbers of the pieces to work on: all, or else the largest ones."""
    count = len(puzzle.pieces)
    if budget.over_cap("the number of pieces", count, MOST_PIECES):
        count = MOST_PIECES
    if time_limit is not None and count > 2 * TIMED_PIECES:
        start = time.monotonic()
        prepare(replace(puzzle, pieces=puzzle.pieces[:TIMED_PIECES]), networks, Budget(time_limit))
        most = max(2, int(TIMED_PIECES * TIME_SHARE * time_limit / (time.monotonic() - start)))
        if most < count and budget.out_of_time("reading the pieces", 0):
            count = most
    return sorted(np.argsort([-area(piece.vertices) for piece in puzzle.pieces])[:count].tolist())
