"""Which links and cycles to believe, and which matings to keep of them."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from cvxbench.puzzle import Mating, Puzzle
from cvxbench.toolkit import Aggregate, Budget, Compatibility, Cycle, MatingGraph
from cvxbench.toolkit.springs import Springs

TIME_SHARE = 0.5
SOFTNESS = 4.0  # nats. With it, the default threshold drops a link at odds of 5 to 1 against.


def keep_compatible(
    puzzle: Puzzle, graph: MatingGraph, compatibility: Compatibility, threshold: float
) -> MatingGraph:
    """Weigh the links by a calibrated compatibility, from 0 to 1, and drop those below `threshold`.

    A link that is the best of both its edges stays: with little erosion, even the worst link is true.
    """
    from cvxbench.toolkit.calibration import log_ratios

    nats = log_ratios(puzzle, compatibility)(*graph.links.T)
    weights = 1 / (1 + np.exp(-nats / SOFTNESS))
    best = np.zeros(len(graph.piece))
    np.maximum.at(best, graph.links, weights[:, None])
    kept = (weights > 0) & ((weights >= threshold) | (weights >= best[graph.links].max(axis=1)))
    return replace(graph, weights=weights + 1e-9 * graph.weights).keep(kept)  # The lengths break ties.


def rank_cycles(
    cycles: Sequence[Cycle], springs: Springs, alpha: float, tau: float, budget: Budget
) -> list[tuple[Mating, ...]]:
    """The cycles by rising Eq. 8, up to the first gap wider than τ.

    They come least strained first, and strain bounds the score, so those past the gap need no simulation.
    """
    queue = [((1 - alpha) * cycle.strain / springs.pixel**2, False, cycle.matings) for cycle in cycles]
    heapq.heapify(queue)
    ranking, last = [], math.inf
    while queue and queue[0][0] - last <= tau:
        score, simulated, matings = heapq.heappop(queue)
        if simulated:
            ranking.append(matings)
            last = score
        elif not budget.out_of_time("the ranking", TIME_SHARE):
            heapq.heappush(queue, (springs.score(matings, alpha), True, matings))
    return ranking


def resolve_conflicts(aggregates: Iterable[Aggregate], graph: MatingGraph) -> list[Mating]:
    """One mate an edge: earlier aggregates first, and last the links of pieces that are in no cycle."""
    final = Aggregate()
    for aggregate in aggregates:
        final.add(aggregate.matings)
    in_cycles = set(final.pieces)
    final.add(mating for mating in graph.best_first() if not in_cycles.issuperset(mating[::2]))
    return final.matings
