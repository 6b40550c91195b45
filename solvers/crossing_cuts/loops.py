"""What straight cuts imply: flat angles at the ends of a mating, and four pieces at each junction."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from cvxbench.puzzle import Mating, Puzzle
from cvxbench.toolkit import Aggregate, Budget, Cycle, MatingGraph, merge_ranked
from cvxbench.toolkit.springs import Springs

Loop = tuple[Mating, ...]
Corner = tuple[int, int]
"""A piece and one of its vertices."""

MAX_LOOPS = 30  # of each level above 0
TIME_SHARE = 0.5
_STAGE = "the loop search"


def keep_straight_cuts(graph: MatingGraph) -> MatingGraph:
    """Keep the links at both ends of which the two corners can add up to π."""
    ends, facing = graph.links, graph.following[graph.links[:, ::-1]]
    misfit = np.abs(graph.angle[ends] + graph.angle[facing] - math.pi)
    return graph.keep(np.all(misfit <= graph.angle_error[ends] + graph.angle_error[facing], axis=1))


def rank_loops(
    puzzle: Puzzle, cycles: Sequence[Cycle], springs: Springs, alpha: float, budget: Budget
) -> list[Loop]:
    """The loops of all levels, from the top level down, and within a level by rising Eq. 8 a mating."""
    worst = 1 + 2 * (2 * puzzle.epsilon / springs.pixel) ** 2

    def ranked(loops: Iterable[Loop]) -> list[Loop]:
        scores = {
            loop: springs.score(loop, alpha) / len(loop)
            for loop in loops
            if not budget.out_of_time(_STAGE, TIME_SHARE)
        }
        return sorted((loop for loop in scores if scores[loop] <= worst), key=scores.__getitem__)

    ranking = level = ranked(cycle.matings for cycle in cycles)
    at_corner: dict[Corner, list[Loop]] = defaultdict(list)
    for loop in level:
        for p, e, _, _ in loop:
            at_corner[p, e].append(loop)
    while level:
        larger = list(dict.fromkeys(filter(None, (enclose(puzzle, loop, at_corner) for loop in level))))
        budget.over_cap(_STAGE, len(larger), MAX_LOOPS)
        level = ranked(larger[:MAX_LOOPS])
        ranking = level + ranking
    return ranking


def enclose(puzzle: Puzzle, loop: Loop, at_corner: Mapping[Corner, Sequence[Loop]]) -> Loop | None:
    """The loop of the next level: this one with the best agreeing 0-loop at every corner, if each has one."""
    larger = Aggregate(loop)
    inner = sorted(larger.pieces)
    for piece in inner:
        for vertex in range(len(puzzle.pieces[piece].vertices)):
            ring = next(filter(larger.agrees_with, at_corner.get((piece, vertex), ())), None)
            if ring is None:
                return None
            larger.add(ring)
    return tuple(sorted(larger.matings)) if len(larger.pieces) > len(inner) else None


def merge_loops(ranking: Sequence[Loop], graph: MatingGraph) -> list[Mating]:
    """Merge loops from the best down, then join each piece that is left by its best agreeing mating."""
    final = Aggregate()
    for aggregate in merge_ranked(ranking):
        if final.agrees_with(aggregate.matings):
            final.add(aggregate.matings)
    for mating in graph.best_first():
        if not final.pieces.issuperset(mating[::2]):
            final.add([mating])
    return final.matings
