"""Beam search over a probabilistic model of erosion, colour and junctions. docs/beam.md explains it."""

import math
import time

import numpy as np

from cvxbench import Piece, Puzzle, Solution
from cvxbench.toolkit import check_range, fit_poses

from .budget import OutOfTime, WorkBudget
from .colour import add_colours
from .edges import describe_edges, matings_of
from .model import Model
from .pairs import add_straight_cuts, index_pairs, price_edges
from .priors import priors_for
from .restarts import assemble

__all__ = ["check", "solve", "warm_up"]

BASE_WORK = 4e6  # trial fits at effort 1, times the square root of the number of pieces; about 2 s
SHAPE_ONLY_FACTOR = 1.3  # more work for a puzzle without pictures, since shape alone says less; tuned
# The search stops early enough to leave time for the final fit of the poses.
MAX_TIME_SHARE, MIN_TIME_SHARE = 0.8, 0.4  # of the time limit
FIT_SECONDS_PER_PIECE = 0.001  # taken off the larger share
MAX_EFFORT = 1e6  # weeks of work, so a larger value is a mistake

PUZZLE_FAMILIES = ["polygons"]


def solve(puzzle: Puzzle, *, effort: float = 1.0, seed: int = 0, time_limit: float | None = None) -> Solution:
    """Beam search that lays one piece a step, scored by how likely erosion is to have left its corners,
    and the picture its colours, as they are. The poses come from a joint fit with the erosion undone.

    `effort` scales the most work that it will do; an easy puzzle ends long before that.
    """
    check(effort=effort, seed=seed)
    pieces = len(puzzle.pieces)
    seconds = math.inf
    if time_limit is not None:
        seconds = max(
            MAX_TIME_SHARE * time_limit - FIT_SECONDS_PER_PIECE * pieces, MIN_TIME_SHARE * time_limit
        )
    work = effort * BASE_WORK * math.sqrt(pieces) * (1 if puzzle.has_pictures else SHAPE_ONLY_FACTOR)
    budget = WorkBudget(work, time.monotonic() + seconds)
    try:
        model = build_model(puzzle, budget)
    except OutOfTime:
        return Solution([None] * pieces, cut_short="clock")
    matings = matings_of(model.edges, assemble(model, budget, np.random.default_rng(seed)))
    poses = fit_poses(puzzle, matings)
    if not matings:  # Nothing fits together, but any one piece is somewhere.
        poses[model.edges["piece"][model.seeds[0]]] = 0.0, 0.0, 0.0
    return Solution(poses, matings, "clock" if budget.cut_short else None)


def build_model(puzzle: Puzzle, budget: WorkBudget) -> Model:
    """Stages 1 to 3: all the evidence that does not depend on an assembly."""
    edges = describe_edges(puzzle)
    pairs = index_pairs(edges)
    if puzzle.family == "cc":
        add_straight_cuts(edges, pairs)
    if puzzle.has_pictures:
        add_colours(puzzle, edges, pairs, budget)
    pairs, shortlists, log_odds = price_edges(edges, pairs, budget)
    firsts = np.unique(edges["first"])
    seeds = firsts[np.argsort(-np.add.reduceat(edges["length"], firsts), kind="stable")]
    return Model(edges, pairs, shortlists, log_odds, seeds, priors_for(edges, puzzle.family))


def check(*, effort: float, seed: int = 0) -> None:
    """Refuse bad options."""
    check_range(0, MAX_EFFORT, effort=effort)
    check_range(0, math.inf, seed=seed)


def warm_up() -> None:
    """Compile the kernels, or load them from the disk."""
    triangle = Piece(np.array([[0.0, 0], [9, 0], [0, 7]]), np.full((7, 9, 4), 255, np.uint8))
    solve(Puzzle([triangle, triangle], 0.1, "cc"), effort=0)
