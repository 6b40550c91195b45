"""Scoring a finished assembly, whatever the order in which the search found it."""

import heapq
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from cvxbench.geometry import Ints

from .budget import WorkBudget
from .edges import Records
from .model import UNPLACED, Model
from .pairs import HOLE
from .priors import ISLAND
from .search import replay, tolls

RUIN_HOLE = 0.2  # the chance, in a ruin, that an inner edge has lost its mate
RUIN = -3.0  # the score for supposing a ruin
ELSEWHERE = 0.3  # of its usual chance: that an edge of a lesser island is on the outline


@dataclass(frozen=True, eq=False)
class Assembly:
    """Every edge's mate, and how good that is."""

    mates: Ints
    score: float
    holes: Ints
    """The open edges that cannot be on the outline."""
    ruined: bool
    """Whether it is better explained by many lost pieces."""


def judge(model: Model, mates: Ints, budget: WorkBudget) -> Assembly:
    """Lay each island again in a set order, and let the open edges be outline or holes."""
    score, loose, chances = 0.0, [], []
    for number, island in enumerate(islands(model.edges, mates)):
        beam = replay(model, mates, island, budget)
        edges = beam.slots["edge"][0, : beam.heads["size"][0]]
        prices = model.rows["price"][edges]
        score += beam.heads["score"][0] + ISLAND - prices.sum()
        loose.append(edges)
        chances.append(
            (np.exp(tolls(model, beam) + prices) - model.priors.hole) * (ELSEWHERE if number else 1)
        )
    outline, matings = np.maximum(np.concatenate(chances), 0), np.count_nonzero(mates >= 0) / 2
    intact, ruined = (np.log(outline + hole).sum() + matings * np.log1p(-hole) for hole in (HOLE, RUIN_HOLE))
    holes = np.concatenate(loose)[outline < HOLE / 3]
    return Assembly(mates, score + max(intact, ruined + RUIN), holes, ruined + RUIN > intact)


def islands(edges: Records, mates: Ints) -> list[list[int]]:
    """The laid pieces' first edges, island by island from the largest. The most firmly held piece is next."""
    firsts, sides, lengths = (edges[name].tolist() for name in ("first", "sides", "length"))
    mate, hold = mates.tolist(), defaultdict[int, float](float)
    found, laid = [], set()
    for seed in edges["first"][np.argsort(-edges["length"], kind="stable")].tolist():
        island, queue = [], [] if mate[seed] == UNPLACED else [(0.0, seed)]
        while queue:
            _, first = heapq.heappop(queue)
            if first in laid:
                continue
            laid.add(first)
            island.append(first)
            for edge in range(first, first + sides[first]):
                if mate[edge] >= 0:
                    other = firsts[mate[edge]]
                    hold[other] += lengths[edge]
                    heapq.heappush(queue, (-hold[other], other))
        if island:
            found.append(island)
    return sorted(found, key=len, reverse=True)
