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

from .assembly import SURE_SCORE, Assembler
from .candidates import gather
from .estimation import estimate_model
from .work import Work

__all__ = ["check", "solve", "warm_up"]

PUZZLE_FAMILIES = ["fragments"]

# Tuned on generated fragments.
MATCHES = 6  # for each stretch of a rim, where gaps are narrow
KEPT = 4  # candidates for each sector of a rim, likewise
WIDE_GAP = 0.035  # Each such step of the gap adds as many again.
EFFORT_POWER = 0.5  # The matches grow as this power of the effort,
KEPT_POWER = 0.7  # and the kept candidates as this power of the matches.
TRIES = 800  # for each piece, in each round of repairs
PATIENCE = 25  # repairs in a row that may fail
MERGE_BONUS = 2.5  # nats for each merge during the search, since a guess may still close a loop later
FEWEST_PIECES = 12  # pieces: a smaller puzzle gets the work of this many
MOST_PARTNERS = 8  # groups that a group could join, in the price of a merge
CHANCE_RANGE = (0.05, 0.4)  # bounds the chance of being right that a merge needs, to stay in the answer
FINAL_ROUNDS, GAP_ROUNDS = 3, 4  # of the last fit: of the poses alone, and then with the gap

DOUBTFUL_GAP = 0.05  # of a piece's size: past this, the answer carries a warning
IN_DOUBT = "the seams fit poorly, so expect many of the joins to be wrong"


def solve(puzzle: Puzzle, *, effort: float = 1.0, seed: int = 0, time_limit: float | None = None) -> Solution:
    """`effort` scales the work of repairs. With 0, the first assembly is the answer."""
    budget, count = Budget(time_limit), len(puzzle.pieces)
    rims = sample_rims(puzzle)
    paints = read_paint(puzzle, rims, budget)
    model = estimate_model(rims, paints)
    apart = Layout.apart(rims, describe(rims, paints, model.gap))
    breadth = (1 + model.gap / WIDE_GAP) * max(1, FEWEST_PIECES / count) * max(1, effort) ** EFFORT_POWER
    matches, kept = round(MATCHES * breadth), round(KEPT * breadth**KEPT_POWER)
    odds = model.odds(min(count, MOST_PARTNERS))
    assembler = Assembler(
        gather(apart, model, matches, kept, budget),
        model,
        odds + MERGE_BONUS,
        np.random.default_rng(seed),
        Work(budget),
    )
    layout = apart.copy()
    assembler.grow(layout)
    for again in (False, True) if effort else ():
        layout.fit()
        if again and assembler.work.spend(0):
            # What is still open has fewer possible matches, so its true seams now stand out.
            more = gather(apart, model, matches, kept, budget, assembler.open_points(layout))
            assembler = replace(assembler, candidates=(assembler.candidates + more).distinct(model.weights))
            assembler.grow(layout)
        assembler.work.left = effort * TRIES * max(count, 2 * FEWEST_PIECES)
        layout = assembler.improve(layout, math.ceil(PATIENCE * effort))
    layout = _without_doubtful_merges(layout, assembler, odds)
    layout.fit(rounds=FINAL_ROUNDS)
    layout.fit(rounds=GAP_ROUNDS, gap=True)
    notes = [f"gaps of about {model.gap:.1%} of a piece's size, {model.condition}"]
    return budget.solution(layout.poses(), [], notes + [IN_DOUBT] * (model.gap > DOUBTFUL_GAP))


def _without_doubtful_merges(layout: Layout, assembler: Assembler, odds: float) -> Layout:
    """A guess raises F1 if its chance is more than half of that F1, which the share of sure pieces
    stands for."""
    if not assembler.work.spend(0):
        return layout
    chance = float(np.clip(np.mean(assembler.support(layout) + odds > SURE_SCORE / 2) / 2, *CHANCE_RANGE))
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
