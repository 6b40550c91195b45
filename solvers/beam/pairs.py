"""An index of the pairs of edges that could be mates, and the evidence for each.

All evidence is a log-likelihood ratio, in nats, against two edges that have nothing to do with each other.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Ints

from .budget import WorkBudget
from .edges import Records
from .kernel import kernel

ROW = np.dtype(
    [
        ("rank", "i8"),  # the edge's place in the order of lengths
        ("low", "i8"),  # the ranks that it may mate with: low <= rank < high
        ("high", "i8"),
        ("offset", "i8"),  # its pair with the edge of rank r is entry offset + r of a table
        ("rarity", "f8"),  # half of −log of the density of edges of its length, as vectors
        ("outline", "f8"),  # the prior chance that it is on the outline, if no piece lies beyond its line
        ("price", "f8"),  # what using the edge costs, since that denies it to all others
        ("ease", "f8"),  # how early to decide it
    ],
    align=True,
)
REACH = 2.6  # in ε. Mates can differ by 4ε, but with erosion undone fewer than 1 in 10,000 pass this.
MOST_PAIRS = 60_000_000  # Past this the index keeps only the nearest lengths, which bounds its memory.
SHORTLIST = 160  # mates tried for an open edge
IMPOSSIBLE = -1e4
STRAIGHT = 0.8  # The four matings round a crossing make only three independent claims about its angles.
KEEPS_SHAPE = 0.3  # the chance that erosion leaves a tiny piece's angles as they were
OUTLINE = 0.9  # times 1/√n: the share of the edges of n pieces that are on the outline
HOLE = 0.01  # the chance that an inner edge has lost its mate, unless the puzzle turns out to be a ruin
Table = NDArray[np.float32]


@dataclass(frozen=True)
class Pairs:
    """Edges sorted by length, so that the possible mates of each are one run of them."""

    rows: Records
    by_length: Ints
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


@kernel
def add_straight_cuts(edges: Records, rows: Records, by_length: Ints, evidence: Table) -> None:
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
            evidence[rows[a].offset + rank] += STRAIGHT * math.log(ratio + 1e-3)
            if one.tiny or other.tiny:
                # To first order a tiny piece's angles say nothing, yet it often shrinks and keeps its shape.
                variance = 0.06**2 + (0.0 if one.tiny else s[1, 1] + s[2, 2] + 2 * s[1, 2])
                variance += 0.0 if other.tiny else t[1, 1] + t[2, 2] + 2 * t[1, 2]
                misfit = (one.opening + other.opening - 2 * math.pi) ** 2 / variance
                ratio = math.exp(-misfit / 2) * math.sqrt(1 + 0.8 / variance)
                evidence[rows[a].offset + rank] += math.log(1 - KEEPS_SHAPE + KEEPS_SHAPE * ratio)


def pair_odds(edges: Records, pairs: Pairs, a: int) -> tuple[Ints, Floats]:
    """The possible mates of edge `a`, and the log-odds of each from its length and the evidence so far."""
    _, low, high, offset, *_ = pairs.rows[a].tolist()
    b, lengths, variances = pairs.by_length[low:high], edges["length"], edges["spread"][:, 0, 0]
    variance, length = variances[a] + variances[b], np.hypot((lengths[a] + lengths[b]) / 2, 0.5)
    fit = -((lengths[a] - lengths[b]) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
    prior = pairs.rows["rarity"][a] + pairs.rows["rarity"][b] - np.log(2 * np.pi * length * len(edges))
    odds = fit + prior + pairs.evidence[offset + low : offset + high]
    return b, np.where(edges["piece"][b] == edges["piece"][a], IMPOSSIBLE, odds)


def price_edges(edges: Records, pairs: Pairs, budget: WorkBudget) -> tuple[Records, Ints, Floats]:
    """Priced rows; each edge's shortlist of mates, best first and padded with −1; and their log-odds.

    An edge has one mate at most. Sinkhorn's scaling finds the prices at
    which every edge's options have probabilities that sum to 1. They cancel between complete assemblies,
    and between partial ones they stand in for the part of the puzzle that is still to come.
    """
    rows = pairs.rows.copy()
    lean = np.hypot(edges["length"], 0.5) ** 2  # A hull takes long edges more often than short ones.
    unmated = lean / lean.mean() * OUTLINE / math.sqrt(edges["piece"][-1] + 1)
    rows["outline"] = np.minimum(2 * unmated, 1)  # About half of all open edges have no piece beyond them.
    unmated += HOLE
    width = min(SHORTLIST, int((rows["high"] - rows["low"]).max()))
    mates, odds = np.zeros((len(edges), width), np.intp), np.full((len(edges), width), IMPOSSIBLE)
    for a in budget.timed(range(len(edges))):
        b, total = pair_odds(edges, pairs, a)
        best = np.argsort(-total, kind="stable")[:width]
        mates[a, : len(best)], odds[a, : len(best)] = b[best], total[best]
    weights, scale = np.exp(np.minimum(odds, 300)), np.ones(len(edges))
    for _ in range(40):
        scale = np.sqrt(scale / (unmated + (weights * scale[mates]).sum(axis=1)))
    chances = np.column_stack([weights * scale[mates], unmated]) * scale[:, None]
    entropy = -(chances * np.log(chances + 1e-300)).sum(axis=1)
    rows["price"], rows["ease"] = -np.log(scale), 12 / (1 + edges["length"]) - 1.5 * entropy
    mates[odds == IMPOSSIBLE] = -1
    return rows, mates, odds - rows["price"][:, None] - rows["price"][mates]


@kernel
def worth(rows: Records, evidence: Table, a: int, b: int) -> float:
    """What mating edges `a` and `b` adds to a score, apart from how well their ends meet."""
    one, other = rows[a], rows[b]
    if not one.low <= other.rank < one.high:
        return IMPOSSIBLE
    return float(evidence[one.offset + other.rank] + one.rarity + other.rarity - one.price - other.price)
