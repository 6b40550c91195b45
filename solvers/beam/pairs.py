"""Stage 3: an index of the pairs of edges that could be mates, and the evidence for each.

All evidence is a log-likelihood ratio, in nats, against two edges that have nothing to do with each other.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cvxbench.geometry import Floats

from .edges import Records
from .tune import T

ROW = np.dtype(
    [
        ("rank", "i8"),  # the edge's place in the order of lengths
        ("low", "i8"),  # the ranks that it may mate with: low <= rank < high
        ("high", "i8"),
        ("offset", "i8"),  # its pair with the edge of rank r is entry offset + r of a table
        ("rarity", "f8"),  # half of −log of the density of edges of its length, as vectors
        ("price", "f8"),  # what using the edge costs, since that denies it to all others
        ("ease", "f8"),  # minus the entropy of its choice of mate
    ],
    align=True,
)
REACH = 2.6  # in ε. Mates can differ by 4ε, but with erosion undone fewer than 1 in 10,000 pass this.
MOST_PAIRS = 60_000_000  # Past this the index keeps only the nearest lengths, which bounds its memory.
SHORTLIST = 160  # mates tried for an open edge
IMPOSSIBLE = -1e4
Table = NDArray[np.float32]


@dataclass(frozen=True)
class Pairs:
    """Edges sorted by length, so that the possible mates of each are one run of them."""

    rows: Records
    by_length: NDArray[np.intp]
    evidence: Table
    """For each pair, all that speaks for it but the lengths, which the search weighs for itself."""


def index_pairs(edges: Records) -> Pairs:
    """The index, with no evidence in it yet."""
    lengths = edges["length"]
    by_length = np.argsort(lengths, kind="stable")
    rows = np.zeros(len(edges), ROW)
    rows["rank"][by_length] = np.arange(len(edges))
    most = MOST_PAIRS // (2 * len(edges))
    rows["low"] = np.maximum(np.searchsorted(lengths[by_length], lengths - REACH), rows["rank"] - most)
    rows["high"] = np.minimum(np.searchsorted(lengths[by_length], lengths + REACH), rows["rank"] + most + 1)
    counts = rows["high"] - rows["low"]
    rows["offset"] = np.cumsum(counts) - counts - rows["low"]
    blurred = np.hypot(lengths, 0.5)
    logs = np.sort(np.log(blurred))
    near = np.searchsorted(logs, np.log(blurred) + 0.4) - np.searchsorted(logs, np.log(blurred) - 0.4)
    rows["rarity"] = np.log(2 * np.pi * blurred**2 * 0.8 * len(edges) / near) / 2
    return Pairs(rows, by_length, np.zeros(counts.sum(), np.float32))


@njit(cache=True)
def add_straight_cuts(edges: Records, rows: Records, by_length: NDArray[np.intp], evidence: Table, weight: float) -> None:
    """In crossing cuts, the two angles at each end of a mating sum to π."""
    for a in range(len(edges)):
        for rank in range(rows[a].low, rows[a].high):
            one, other = edges[a], edges[by_length[rank]]
            s, t = one.spread, other.spread
            # Given the difference in length, which errs together with the angles.
            variance = s[0, 0] + t[0, 0]
            with_x, with_y = s[0, 1] - t[0, 2], s[0, 2] - t[0, 1]
            longer = (one.length - other.length) / variance
            x = one.angle + edges[other.after].angle - math.pi - with_x * longer
            y = edges[one.after].angle + other.angle - math.pi - with_y * longer
            xx = s[1, 1] + t[2, 2] - with_x**2 / variance
            yy = s[2, 2] + t[1, 1] - with_y**2 / variance
            xy = s[1, 2] + t[1, 2] - with_x * with_y / variance
            determinant = xx * yy - xy * xy
            misfit = (yy * x * x - 2 * xy * x * y + xx * y * y) / determinant
            # Against unrelated corners, whose sum has a spread of about 1 radian.
            ratio = math.exp(-misfit / 2) * math.sqrt((1 + xx) * (1 + yy) / determinant)
            evidence[rows[a].offset + rank] += weight * math.log(ratio + 1e-3)


def price_edges(edges: Records, pairs: Pairs, unmated: float) -> tuple[Records, NDArray[np.intp], Floats]:
    """Priced rows; each edge's shortlist of mates, best first and padded with −1; and their log-odds.

    An edge has one mate, or none with prior probability `unmated`. Sinkhorn's scaling finds the prices at
    which every edge's options have probabilities that sum to 1. They cancel between complete assemblies,
    and between partial ones they stand in for the part of the puzzle that is still to come.
    """
    rows = pairs.rows.copy()
    width = min(SHORTLIST, int((rows["high"] - rows["low"]).max()))
    mates, odds = np.zeros((len(edges), width), np.intp), np.full((len(edges), width), IMPOSSIBLE)
    variances = edges["spread"][:, 0, 0]
    lengths, pieces = edges["length"], edges["piece"]
    rarity = rows["rarity"] - np.log(2 * np.pi * np.hypot(lengths, 0.5) * len(edges)) / 2
    for a, (_, low, high, offset, *_) in enumerate(rows.tolist()):
        b = pairs.by_length[low:high]
        variance = variances[a] + variances[b]
        fit = -((lengths[a] - lengths[b]) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
        total = fit + rarity[a] + rarity[b] + pairs.evidence[offset + low : offset + high]
        total[pieces[b] == pieces[a]] = IMPOSSIBLE
        best = np.argsort(-total, kind="stable")[:width]
        mates[a, : len(best)], odds[a, : len(best)] = b[best], total[best]
    weights, scale = np.exp(odds), np.ones(len(edges))
    for _ in range(40):
        scale = np.sqrt(scale / (unmated + (weights * scale[mates]).sum(axis=1)))
    chances = np.column_stack([weights * scale[mates], np.full(len(edges), unmated)]) * scale[:, None]
    rows["price"], rows["ease"] = -np.log(scale), (chances * np.log(chances + 1e-300)).sum(axis=1)
    mates[odds == IMPOSSIBLE] = -1
    return rows, mates, odds - rows["price"][:, None] - rows["price"][mates]


@njit(cache=True)
def worth(rows: Records, evidence: Table, a: int, b: int) -> float:
    """What mating edges `a` and `b` adds to a score, apart from how well their ends meet."""
    one, other = rows[a], rows[b]
    if not one.low <= other.rank < one.high:
        return IMPOSSIBLE
    return float(evidence[one.offset + other.rank] + one.rarity + other.rarity - one.price - other.price)
