"""Beam search over a probabilistic model of erosion, colour and junctions. docs/beam.md explains it."""

import gc
import math
import time
from typing import Literal

import numpy as np

from cvxbench import Piece, Puzzle, Solution
from cvxbench.geometry import Ints
from cvxbench.toolkit import Compatibility, check_range, fit_poses

from .beliefs import favouring, propagate
from .budget import OutOfTime, WorkBudget
from .colour import colour_evidence, given_evidence
from .cuts import cut_evidence
from .edges import Records, describe_edges, matings_of
from .model import build_model
from .pairs import Candidates, Pairs, index_pairs, score_pairs
from .reading import likeliest_mates, read_mates
from .restarts import assemble
from .shapes import is_worn, read_shapes, shape_evidence

__all__ = ["check", "solve", "warm_up"]

BASE_WORK = 4e6  # trial fits at effort 1, times the square root of the number of pieces; about 2 s
SHAPE_ONLY_FACTOR = 1.3  # more work for a puzzle without pictures, since shape alone says less; tuned
# The search stops early enough to leave time for the final fit of the poses.
MAX_TIME_SHARE, MIN_TIME_SHARE = 0.8, 0.4  # of the time limit
FIT_SECONDS_PER_PIECE = 0.001  # taken off the larger share
MAX_SEARCHED_PIECES = 2000  # The narrowest search of so many takes about 20 s, and that grows as the square.
MIN_LIKELY_SHARE = 0.3  # of the assembly's number of matings
MAX_EFFORT = 1e6  # weeks of work, so a larger value is a mistake

IN_DOUBT = "no assembly was convincing: the matings are the likeliest one by one, and not all fit the poses"

PUZZLE_FAMILIES = ["polygons"]
REVISION = 1  # of its published results: raise it when its answers change


def solve(
    puzzle: Puzzle,
    *,
    effort: float = 1.0,
    compatibility: Compatibility | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> Solution:
    """Beam search that lays one piece a step, scored by how likely erosion is to have left its corners,
    and the picture its colours, as they are. The poses come from a joint fit with the erosion undone.

    `effort` scales the most work that it will do; an easy puzzle ends long before that.
    A `compatibility` replaces its own network for colours.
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
    edges = describe_edges(puzzle)
    try:
        mates, likeliest = find_mates(puzzle, edges, budget, np.random.default_rng(seed), compatibility)
    except OutOfTime:
        return Solution([None] * pieces, cut_short="clock")
    matings = matings_of(edges, mates)
    poses = fit_poses(puzzle, matings)
    if not matings:  # Nothing fits together, but any one piece is somewhere.
        poses[int(np.bincount(edges["piece"], edges["length"]).argmax())] = 0.0, 0.0, 0.0
    cut_short: Literal["clock"] | None = "clock" if budget.cut_short else None
    if likeliest is not None:
        return Solution(poses, matings_of(edges, likeliest), cut_short, [IN_DOUBT])
    return Solution(poses, matings, cut_short)


def find_mates(
    puzzle: Puzzle,
    edges: Records,
    budget: WorkBudget,
    rng: np.random.Generator,
    compatibility: Compatibility | None = None,
) -> tuple[Ints, Ints | None]:
    """Each edge's mate: by a search that the beliefs guide or, in a huge puzzle, by the beliefs alone.

    If the best assembly is probably wrong, each edge's likeliest mate comes with it.
    """
    edges, pairs, candidates = weigh_pairs(puzzle, edges, budget, compatibility)
    beliefs = propagate(edges, candidates, budget)
    if len(puzzle.pieces) > MAX_SEARCHED_PIECES or not len(pairs.evidence):
        return read_mates(puzzle, edges, candidates, beliefs), None
    model = build_model(edges, pairs, candidates, puzzle.family)
    mates, in_doubt = assemble(model, candidates, beliefs, budget, rng)
    # Without pictures the beliefs know too little, and even a right assembly scores low.
    if not (in_doubt and puzzle.has_pictures):
        return mates, None
    if not budget.cut_short:
        beliefs = propagate(edges, favouring(candidates, mates), budget)
    likeliest = likeliest_mates(edges, candidates, beliefs)
    # If all pieces look alike, no mating is likely, and any assembly is a better guess than none.
    return mates, likeliest if (likeliest >= 0).sum() > MIN_LIKELY_SHARE * (mates >= 0).sum() else None


def weigh_pairs(
    puzzle: Puzzle, plain: Records, budget: WorkBudget, compatibility: Compatibility | None = None
) -> tuple[Records, Pairs, Candidates]:
    """Stages 2 and 3: the edges, with learned corners if they are worn, and all the evidence about pairs."""
    edges, codes = read_shapes(plain) if is_worn(plain, puzzle.family) else (plain, None)
    pairs = index_pairs(edges)
    sources = [cut_evidence(edges, pairs)] if puzzle.family == "cc" else []
    if codes is not None:
        sources.append(shape_evidence(codes, pairs))
    if compatibility:
        sources.append(given_evidence(puzzle, compatibility, pairs))
    elif puzzle.has_pictures:  # Its network was trained without the learned corners.
        sources.append(colour_evidence(puzzle, plain, pairs, budget))
    return edges, pairs, score_pairs(edges, pairs, sources, budget)


def check(*, effort: float, seed: int = 0) -> None:
    """Refuse bad options."""
    check_range(0, MAX_EFFORT, effort=effort)
    check_range(0, math.inf, seed=seed)


def warm_up() -> None:
    """Compile the kernels, or load them from the disk."""
    triangle = Piece(np.array([[0.0, 0], [9, 0], [0, 7]]), np.full((7, 9, 4), 255, np.uint8))
    collecting = gc.isenabled()
    gc.disable()  # The compiler makes millions of objects, and searching them takes a fifth of its time.
    try:
        solve(Puzzle([triangle, triangle], 0.1), effort=0)
    finally:
        if collecting:
            gc.enable()
