"""An index of the pairs of edges that could be mates, and the evidence for each.

All evidence is a log-likelihood ratio, in nats, against two edges that have nothing to do with each other.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Floats, Ints

from .budget import WorkBudget
from .edges import LENGTH, SOFT_MIN_LENGTH, Floats32, Records
from .kernel import kernel

ROW = np.dtype(
    [
        ("rank", "i8"),  # the edge's place in the order of lengths
        ("low", "i8"),  # the ranks that it may mate with: low <= rank < high
        ("high", "i8"),
        ("offset", "i8"),  # its pair with the edge of rank r is entry offset + r of the evidence
        ("rarity", "f8"),  # half of −log of the density of edges of its length, as vectors
        ("outline", "f8"),  # the prior probability that it is on the outline, if no piece is beyond its line
        ("price", "f8"),  # what using the edge costs, since that denies it to all others
        ("refund", "f8"),  # taken off the price when the edge is mated; see guidance.py
        ("priority", "f8"),  # how early to decide it
    ],
    align=True,
)
IMPOSSIBLE = -1e4  # the score of a pair that is not in the index

# In ε. Mates can differ by 4ε, but with erosion undone fewer than 1 in 10,000 differ by more than this.
MAX_LENGTH_DIFFERENCE = 2.6
DENSITY_WINDOW = 0.4  # the density of lengths is counted within ± this of a length's logarithm; tuned
BLOCK = 32  # edges that are scored together: their codes fit in a core's cache
MAX_STORED_PAIRS = 100_000_000  # Past this, which is 400 MB, only the candidates are kept.
# Each edge names its likeliest mates as candidates: as many as the total allows, but within this range.
TOTAL_CANDIDATES, CANDIDATES_RANGE = 1_200_000, (32, 320)
CANDIDATE_MARGIN = 15  # nats below its best at which an edge names no more; tuned

Evidence = Callable[[slice, slice], Floats32]
"""Scores the edges of one run of ranks against those of another."""


class Pairs(NamedTuple):
    """Edges sorted by length, so that the possible mates of each are one run of them."""

    rows: Records
    by_length: Ints
    evidence: Floats32
    """For each pair, all that speaks for it but the lengths. Empty if there are too many pairs."""


class Candidates(NamedTuple):
    """The likeliest pairs. Each is listed both ways round, in the order of `edge`."""

    edge: Ints
    mate: Ints
    twin: Ints
    """Where the same pair is listed the other way round."""
    log_odds: Floats
    """From the lengths and the evidence."""


def index_pairs(edges: Records) -> Pairs:
    """The index, with no evidence in it yet."""
    lengths = edges["length"]
    by_length = np.argsort(lengths, kind="stable")
    rows = np.zeros(len(edges), ROW)
    rows["rank"][by_length] = np.arange(len(edges))
    rows["low"] = np.searchsorted(lengths[by_length], lengths - MAX_LENGTH_DIFFERENCE)
    rows["high"] = np.searchsorted(lengths[by_length], lengths + MAX_LENGTH_DIFFERENCE)
    size = 0
    for start in range(0, len(edges), BLOCK):
        block = by_length[start : start + BLOCK]
        low, high = rows["low"][block[0]], rows["high"][block[-1]]
        rows["offset"][block] = size - low + (high - low) * np.arange(len(block))
        size += (high - low) * len(block)
    softened = np.hypot(lengths, SOFT_MIN_LENGTH)
    logs = np.log(softened)
    ordered = np.sort(logs)
    near = np.searchsorted(ordered, logs + DENSITY_WINDOW) - np.searchsorted(ordered, logs - DENSITY_WINDOW)
    rows["rarity"] = np.log(2 * np.pi * softened**2 * (2 * DENSITY_WINDOW) * len(edges) / near) / 2
    return Pairs(rows, by_length, np.zeros(size if size <= MAX_STORED_PAIRS else 0, np.float32))


def window_of(pairs: Pairs, block: slice) -> slice:
    """The ranks with which some edge of a run of ranks may mate."""
    first, last = pairs.rows[pairs.by_length[block][[0, -1]]]
    return slice(first["low"], last["high"])


def length_evidence(edges: Records, pairs: Pairs) -> Evidence:
    """The log-odds that two edges are mates, from their lengths alone."""
    order, rows = pairs.by_length, pairs.rows
    pieces, lengths = edges["piece"][order], edges["length"][order].astype(np.float32)
    variances = edges["covariance"][order, LENGTH, LENGTH].astype(np.float32)
    priors = (rows["rarity"][order] - np.log((2 * np.pi) ** 1.5 * len(edges)) / 2).astype(np.float32)

    def evidence(a: slice, b: slice) -> Floats32:
        variance, apart = variances[a, None] + variances[b], lengths[a, None] - lengths[b]
        squared_length = (lengths[b] + apart / 2) ** 2 + SOFT_MIN_LENGTH**2
        log_odds = priors[a, None] + priors[b] - (apart**2 / variance + np.log(variance * squared_length)) / 2
        log_odds[(pieces[a, None] == pieces[b]) | (np.abs(apart) > MAX_LENGTH_DIFFERENCE)] = IMPOSSIBLE
        return np.asarray(log_odds)

    return evidence


def score_pairs(edges: Records, pairs: Pairs, sources: Sequence[Evidence], budget: WorkBudget) -> Candidates:
    """Put the sum of the `sources` into the index, and pick the candidates."""
    order, by_lengths, count = pairs.by_length, length_evidence(edges, pairs), len(edges)
    most, keys, values = int(np.clip(TOTAL_CANDIDATES // count, *CANDIDATES_RANGE)), [], []
    for start in budget.until_deadline(range(0, count, BLOCK)):
        block = slice(start, start + BLOCK)
        window = window_of(pairs, block)
        log_odds = by_lengths(block, window)
        evidence = sum((source(block, window) for source in sources), np.zeros_like(log_odds))
        if len(pairs.evidence):
            pairs.evidence[pairs.rows["offset"][order[start]] + window.start :][: evidence.size] = (
                evidence.flat
            )
        log_odds += evidence
        best = np.argpartition(-log_odds, min(most, log_odds.shape[1]) - 1)[:, :most]
        chosen, a, b = np.take_along_axis(log_odds, best, axis=1), order[block, None], order[window][best]
        possible = chosen > np.maximum(chosen.max(axis=1, keepdims=True) - CANDIDATE_MARGIN, IMPOSSIBLE / 2)
        keys.append((np.minimum(a, b) * count + np.maximum(a, b))[possible])
        values.append(chosen[possible])
    distinct, places = np.unique(np.concatenate(keys), return_index=True)
    return candidates_of(distinct // count, distinct % count, np.concatenate(values)[places].astype(float))


def candidates_of(a: Ints, b: Ints, log_odds: Floats) -> Candidates:
    """From pairs that are listed one way round."""
    edge, mate = np.concatenate([a, b]), np.concatenate([b, a])
    order = np.argsort(edge, kind="stable")
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return Candidates(edge[order], mate[order], np.roll(places, len(a))[order], np.tile(log_odds, 2)[order])


@kernel
def mating_score(pairs: Pairs, a: int, b: int) -> float:
    """What mating edges `a` and `b` adds to a score, apart from how well their ends meet."""
    one, other = pairs.rows[a], pairs.rows[b]
    if not one.low <= other.rank < one.high:
        return IMPOSSIBLE
    evidence = pairs.evidence[one.offset + other.rank]
    return float(evidence + one.rarity + other.rarity - one.price - other.price + one.refund + other.refund)
