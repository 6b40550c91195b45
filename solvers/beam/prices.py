"""What each edge costs to use, and which mates the search tries for it."""

import numpy as np

from cvxbench.geometry import Floats, Ints

from .edges import Records
from .pairs import IMPOSSIBLE, Candidates, Pairs

# All are tuned.
SHORTLIST_SIZE = 80  # mates tried for an open edge
HOLE_PROBABILITY = 0.01  # that an inner edge has lost its mate, unless the puzzle turns out to be a ruin
SINKHORN_ITERATIONS = 40
SHORT_EDGE_PRIORITY = 12  # divided by 1 + the edge's length
ENTROPY_PRIORITY = 1.5  # taken off for each nat of uncertainty about the edge's mate

MAX_LOG_ODDS = 200  # keeps exp() from overflowing


def price_edges(
    edges: Records, pairs: Pairs, candidates: Candidates, outline: Floats
) -> tuple[Pairs, Ints, Floats]:
    """The pairs with their prices, and the `shortlists` and `log_odds` of a `Model`.

    An edge has one mate at most. Sinkhorn's scaling finds the prices at which every edge's options have
    probabilities that sum to 1. They cancel between complete assemblies, and between partial ones they
    stand in for the part of the puzzle that is still to come.
    """
    (a, b, _, log_odds), rows, count = candidates, pairs.rows.copy(), len(edges)
    rows["outline"] = np.minimum(2 * outline, 1)  # About half of all open edges have no piece beyond them.
    weights, scale = np.exp(np.minimum(log_odds, MAX_LOG_ODDS)), np.ones(count)
    unmated = outline + HOLE_PROBABILITY
    for _ in range(SINKHORN_ITERATIONS):
        scale = np.sqrt(scale / (unmated + np.bincount(a, weights * scale[b], count)))
    entropy = np.bincount(a, _entropy_terms(weights * scale[a] * scale[b]), count) + _entropy_terms(
        unmated * scale
    )
    rows["price"] = prices = -np.log(scale)
    rows["priority"] = SHORT_EDGE_PRIORITY / (1 + edges["length"]) - ENTROPY_PRIORITY * entropy
    net = log_odds - prices[a] - prices[b]
    order, places = np.lexsort((-net, a)), np.arange(len(a)) - np.searchsorted(a, a)
    order, places = order[places < SHORTLIST_SIZE], places[places < SHORTLIST_SIZE]
    shape = count, places.max(initial=0) + 1
    shortlists, listed = np.full(shape, -1, np.intp), np.full(shape, IMPOSSIBLE)
    shortlists[a[order], places], listed[a[order], places] = b[order], net[order]
    return pairs._replace(rows=rows), shortlists, listed


def _entropy_terms(probabilities: Floats) -> Floats:
    return np.asarray(-probabilities * np.log(probabilities + np.finfo(float).tiny))
