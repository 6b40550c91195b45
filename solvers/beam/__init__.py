"""Beam search."""

import math
import time

import numpy as np

from cvxbench.puzzle import Puzzle, Solution
from cvxbench.toolkit.placement import fit_poses

from .edges import describe_edges
from .moves import Model
from .pairs import add_straight_cuts, index_pairs, price_edges
from .priors import priors_for
from .colour import add_colours, describe_colours
from .rounds import assemble
from .search import Budget
from .tune import T

DEBUG = {}

def solve(puzzle: Puzzle, *, effort: float = 1.0, seed: int = 0, time_limit: float = math.inf) -> Solution:
    """Beam search."""
    edges = describe_edges(puzzle)
    pairs = index_pairs(edges)
    if puzzle.family == "cc":
        add_straight_cuts(edges, pairs.rows, pairs.by_length, pairs.evidence, T.straight)
    if puzzle.has_pictures:
        add_colours(pairs, *describe_colours(puzzle, edges), T.faded)
    rows, shortlists, odds = price_edges(edges, pairs, min(0.5, T.hole + 0.7 / math.sqrt(len(puzzle.pieces))))
    firsts = np.unique(edges["first"])
    seeds = firsts[np.argsort(-np.add.reduceat(edges["length"], firsts), kind="stable")]
    model = Model(edges, rows, pairs.evidence, shortlists, odds, seeds, priors_for(edges, puzzle.family, T.hole))
    work = T.effort * effort * 1e6 * len(puzzle.pieces) ** 0.55
    budget = Budget(work, time.monotonic() + time_limit)
    best = assemble(model, budget, np.random.default_rng(seed))
    DEBUG.update(model=model, best=best, work=work - budget.work)
    names = np.column_stack([edges["piece"], np.arange(len(edges)) - edges["first"]]).tolist()
    matings = [(*names[a], *names[b]) for a, b in enumerate(best.mates.tolist()) if b > a]
    return Solution(fit_poses(puzzle, matings), matings)
