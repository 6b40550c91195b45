"""Reassembles irregular fragments. Small networks propose seams and score them. It merges groups of pieces
from the best seam down, tries other merges in place of the weak ones, and gives each join a probability."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cvxbench import Piece, Puzzle, Solution
from cvxbench.geometry import Floats
from cvxbench.toolkit import Budget, check_range
from cvxbench.toolkit.layout import Layout
from cvxbench.verdicts import Verdict

from .assembly import Assembler
from .candidates import SURE_SCORE, gather, open_points, possible
from .decisions import Decisions
from .network import bundled_networks
from .preparation import affordable, prepare
from .probabilities import list_joins
from .scoring import Conditions, Scorer, prior_odds
from .work import Work

__all__ = ["check", "solve", "warm_up"]

PUZZLE_FAMILIES = ["fragments"]
REVISION = 1  # of its published results: raise it when its answers change

# Tuned on generated fragments.
MATCHES = 2.5  # for each stretch of a rim, where gaps are narrow
KEPT = 2  # candidates for each sector of a rim, likewise
WIDE_GAP = 0.05  # Each such step of the gap adds as many again.
EFFORT_POWER = 0.5  # The matches grow as this power of the effort,
KEPT_POWER = 0.7  # and the kept candidates as this power of the matches.
TRIES = 200  # for each piece, in each round of repairs
PATIENCE = 15  # repairs in a row that may fail
MERGE_BONUS = 2.5  # nats for each merge during the search, since a guess may still close a loop later
FEWEST_PIECES = 12  # pieces: a smaller puzzle gets the work of this many
MOST_PARTNERS = 8  # groups that a group could join, in the price of a merge
CHANCE_RANGE = (0.1, 0.4)  # bounds the chance of being right that a merge needs, to stay in the answer
LEAST_CHANCE = 0.25  # of a join that alone holds two parts of the answer together
FINAL_ROUNDS, GAP_ROUNDS = 3, 4  # of the last fit: of the poses alone, and then with the gap

DOUBTFUL = 0.75  # the mean probability of an answer's joins, under which it carries a warning
UNEVEN_FADING = 0.1
IN_DOUBT = "the seams fit poorly, so expect many of the joins to be wrong"


def solve(
    puzzle: Puzzle,
    *,
    effort: float = 1.0,
    verdicts: Sequence[Verdict] = (),
    seed: int = 0,
    time_limit: float | None = None,
) -> Solution:
    """`effort` scales the work of repairs. With 0, the first assembly is the answer.

    Of the `verdicts`, an accepted join holds, and a rejected one is not made.
    """
    budget, networks = Budget(time_limit), bundled_networks()
    numbers = affordable(puzzle, networks, budget, time_limit)
    numbers = sorted({*numbers, *(piece for verdict in verdicts for piece in verdict[:2])})
    chosen = replace(puzzle, pieces=[puzzle.pieces[number] for number in numbers])
    scorer = prepare(chosen, networks, budget)
    if verdicts:
        own = [
            Verdict(numbers.index(verdict[0]), numbers.index(verdict[1]), *verdict[2:])
            for verdict in verdicts
        ]
        scorer = replace(scorer, decisions=Decisions(chosen, scorer.apart.rims, own))
    assembler, layout = assemble(scorer, effort, np.random.default_rng(seed), budget)
    listing = list_joins(assembler, layout)
    odds = networks.chance(listing.facts)
    rows = listing.rows(layout.rims, odds)
    chances = listing.own_chances(odds)
    assembler.regroup(layout, listing.seams.pairs[np.flatnonzero(chances > LEAST_CHANCE)])
    placed = dict(zip(numbers, layout.poses(), strict=True))
    notes = _notes(puzzle, scorer.conditions, chances[chances > LEAST_CHANCE])
    solution = budget.solution([placed.get(n) for n in range(len(puzzle.pieces))], [], notes)
    return replace(solution, candidates=[(numbers[row[0]], numbers[row[1]], *row[2:]) for row in rows])


def _notes(puzzle: Puzzle, conditions: Conditions, chances: Floats) -> list[str]:
    light = "uneven light" if conditions.fading > UNEVEN_FADING else "even light"
    light = light if puzzle.has_pictures else "no pictures"
    found = f"gaps of about {conditions.gap:.1%} of a piece's size, {light}"
    return [found, IN_DOUBT] if chances.sum() < DOUBTFUL * len(chances) else [found]


def assemble(
    scorer: Scorer, effort: float, rng: np.random.Generator, budget: Budget
) -> tuple[Assembler, Layout]:
    """The finished layout, and the assembler with all its candidates."""
    layout, count = scorer.apart.copy(), len(scorer.apart.groups)
    breadth = (
        (1 + scorer.conditions.gap / WIDE_GAP)
        * max(1, FEWEST_PIECES / count)
        * max(1, effort) ** EFFORT_POWER
    )
    matches, kept = round(MATCHES * breadth), round(KEPT * breadth**KEPT_POWER)
    odds = prior_odds(min(count, MOST_PARTNERS))
    if scorer.decisions:
        scorer.decisions.lay(layout)
    candidates = gather(scorer, matches, kept, budget, open_points(scorer, layout, odds))
    assembler = Assembler(possible(scorer, candidates), scorer, odds + MERGE_BONUS, rng, Work(budget))
    assembler.grow(layout)
    for again in (False, True) if effort else ():
        if not assembler.work.spend(0):
            break
        layout.fit()
        if again:
            # What is still open has fewer possible matches, so its true seams now stand out.
            more = possible(
                scorer, gather(scorer, matches, kept, budget, open_points(scorer, layout, assembler.price))
            )
            assembler = replace(assembler, candidates=(assembler.candidates + more).distinct())
            assembler.grow(layout)
        assembler.work.left = effort * TRIES * max(count, 2 * FEWEST_PIECES)
        layout = assembler.improve(layout, math.ceil(PATIENCE * effort))
    layout = _without_doubtful_merges(layout, assembler, odds)
    layout.fit(rounds=FINAL_ROUNDS)
    # The fit of the gap must not change what the scorer expects.
    replace(layout, looks=layout.looks._replace(half_gaps=layout.looks.half_gaps.copy())).fit(
        rounds=GAP_ROUNDS, gap=True
    )
    if scorer.decisions:
        scorer.decisions.hold(layout)
    assembler.remove_impossible(layout)
    return assembler, layout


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
    return trial if strict.total(trial) > strict.total(layout) else layout


def check(*, effort: float) -> None:
    """Refuse a bad option."""
    check_range(0, 1000, effort=effort)


def warm_up() -> None:
    """Compile the kernels, or load them from numba's cache."""
    square = Piece(np.array([[0.0, 0.0], [9.0, 0.0], [9.0, 8.0], [0.0, 8.0]]))
    solve(Puzzle([square, square], family="fragments"), effort=0)
