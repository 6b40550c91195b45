"""Reassembles irregular fragments. It scores seams by their shape, colours and lines, merges groups of pieces
from the best seam down, and then tries other merges in place of the weak ones."""

import math
from dataclasses import replace

import numpy as np

from cvxbench import Piece, Puzzle, Solution
from cvxbench.toolkit import Budget, check_range
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.looks import describe, read_paint
from cvxbench.toolkit.rims import sample_rims

from .assembly import SURE, Assembler
from .candidates import gather
from .survey import survey
from .work import Work

__all__ = ["check", "solve", "warm_up"]

PUZZLE_FAMILIES = ["fragments"]

# Tuned on generated fragments.
MATCHES = 6  # for each stretch of a rim, where gaps are narrow
KEPT = 4  # candidates for each sector of a rim, likewise
WIDE_GAP = 0.035  # Each such step of the gap adds as many again.
TRIES = 800  # for each piece, in each round of repairs
PATIENCE = 25  # repairs in a row that may fail
DARING = 2.5  # nats that a merge is given during the search: a guess may still close a loop later
FEWEST = 12  # pieces: a smaller puzzle gets the work of this many
RIVALS = 8  # groups that a group could join, in the price of a merge

DOUBTFUL_GAP = 0.05
IN_DOUBT = "the seams fit poorly, so expect many of the joins to be wrong"


def solve(puzzle: Puzzle, *, effort: float = 1.0, seed: int = 0, time_limit: float | None = None) -> Solution:
    """`effort` scales the work of repairs. With 0, the first assembly is the answer."""
    budget, count = Budget(time_limit), len(puzzle.pieces)
    rims = sample_rims(puzzle)
    paints = read_paint(puzzle, rims, budget)
    model = survey(rims, paints)
    apart = Layout.apart(rims, describe(rims, paints, model.gap))
    breadth = (1 + model.gap / WIDE_GAP) * max(1, FEWEST / count) * max(1, effort) ** 0.5
    matches, kept = round(MATCHES * breadth), round(KEPT * breadth**0.7)
    odds = model.odds(min(count, RIVALS))
    assembler = Assembler(
        gather(apart, model, matches, kept, budget),
        model,
        odds + DARING,
        np.random.default_rng(seed),
        Work(budget),
    )
    layout = apart.copy()
    assembler.grow(layout)
    for again in (False, True) if effort else ():
        layout.fit()
        if again and assembler.work.spend(0):
            # What is still open has fewer rivals, so its true seams now stand out.
            more = gather(apart, model, matches, kept, budget, assembler.open_points(layout))
            assembler = replace(assembler, candidates=(assembler.candidates + more).distinct(model.weights))
            assembler.grow(layout)
        assembler.work.left = effort * TRIES * max(count, 2 * FEWEST)
        layout = assembler.improve(layout, math.ceil(PATIENCE * effort))
    layout = _without_doubtful_merges(layout, assembler, odds)
    layout.fit(rounds=3)
    layout.fit(rounds=4, gap=True)
    notes = [f"gaps of about {model.gap:.1%} of a piece's size, {model.condition}"]
    return budget.solution(layout.poses(), [], notes + [IN_DOUBT] * (model.gap > DOUBTFUL_GAP))


def _without_doubtful_merges(layout: Layout, assembler: Assembler, odds: float) -> Layout:
    """A guess raises F1 if its chance is more than half of that F1, which the share of sure pieces
    stands for."""
    if not assembler.work.spend(0):
        return layout
    chance = float(np.clip(np.mean(assembler.support(layout) + odds > SURE / 2) / 2, 0.05, 0.4))
    strict = replace(assembler, price=odds - math.log(chance / (1 - chance)))
    trial = layout.copy()
    strict.split(trial, -strict.price)
    strict.grow(trial)
    if strict.total(trial) > strict.total(layout):
        layout = trial
    if len(set(layout.groups)) == len(layout.groups) and len(assembler.candidates.pieces):  # Nothing to lose.
        (pair,), (motion,) = assembler.candidates.moves(layout, np.array([0]))
        layout.merge(pair[0], pair[1], motion)
    return layout


def check(*, effort: float) -> None:
    """Refuse a bad option."""
    check_range(0, 1000, effort=effort)


def warm_up() -> None:
    """Compile the kernels, or load them from numba's cache."""
    square = Piece(np.array([[0.0, 0.0], [9.0, 0.0], [9.0, 8.0], [0.0, 8.0]]))
    solve(Puzzle([square, square], family="fragments"), effort=0)
