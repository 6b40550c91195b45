"""Scoring a finished assembly, whatever the order in which the search found it."""

import heapq
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from cvxbench.geometry import Ints

from .budget import WorkBudget
from .edges import UNPLACED, Records
from .model import Model
from .prices import HOLE_PROBABILITY
from .priors import ISLAND_SCORE
from .search import open_edge_penalties, replay

# A ruin is a puzzle that has lost many pieces. All four are tuned.
RUIN_HOLE_PROBABILITY = 0.2  # that an inner edge of a ruin has lost its mate
RUIN_SCORE = -3.0  # the log prior odds of a ruin
SMALL_ISLAND_FACTOR = 0.3  # on the probability of being outline, for edges outside the largest island
MIN_OUTLINE_PROBABILITY = HOLE_PROBABILITY / 3  # an open edge that is less likely to be outline is a hole


@dataclass(frozen=True, eq=False)
class Assembly:
    """Every edge's mate, and how good that is."""

    mates: Ints
    score: float
    holes: Ints
    """The open edges that cannot be on the outline."""
    ruined: bool
    """Whether it is better explained by many lost pieces."""


def score_assembly(model: Model, mates: Ints, budget: WorkBudget) -> Assembly:
    """Lay each island again in a set order, and let the open edges be outline or holes."""
    score, open_edges, probabilities = 0.0, [], []
    for number, island in enumerate(islands(model.edges, mates)):
        beam = replay(model, mates, island, budget)
        edges = beam.slots["edge"][0, : beam.summaries["size"][0]]
        prices = model.pairs.rows["price"][edges]
        score += beam.summaries["score"][0] + ISLAND_SCORE - prices.sum()
        open_edges.append(edges)
        probability = np.exp(open_edge_penalties(model, beam) + prices) - model.priors.hole_probability
        probabilities.append(probability * (SMALL_ISLAND_FACTOR if number else 1))
    outline, matings = np.maximum(np.concatenate(probabilities), 0), np.count_nonzero(mates >= 0) / 2
    intact, ruined = (
        np.log(outline + hole).sum() + matings * np.log1p(-hole)
        for hole in (HOLE_PROBABILITY, RUIN_HOLE_PROBABILITY)
    )
    holes = np.concatenate(open_edges)[outline < MIN_OUTLINE_PROBABILITY]
    return Assembly(mates, score + max(intact, ruined + RUIN_SCORE), holes, ruined + RUIN_SCORE > intact)


def islands(edges: Records, mates: Ints) -> list[list[int]]:
    """The laid pieces' first edges, island by island from the largest.

    Within an island, the next piece is the one with the longest contact with those before it.
    """
    firsts, sides, lengths = (edges[name].tolist() for name in ("first", "sides", "length"))
    mate, contact_length = mates.tolist(), defaultdict[int, float](float)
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
                    contact_length[other] += lengths[edge]
                    heapq.heappush(queue, (-contact_length[other], other))
        if island:
            found.append(island)
    return sorted(found, key=len, reverse=True)
