"""An index of the pairs of edges that could be mates, and the evidence for each.

All evidence is a log-likelihood ratio, in nats, against two edges that have nothing to do with each other.
"""

import math
from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Floats, Ints

from .budget import WorkBudget
from .edges import ANGLE, LENGTH, NEXT_ANGLE, SOFT_MIN_LENGTH, Floats32, Records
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
        ("priority", "f8"),  # how early to decide it
    ],
    align=True,
)
IMPOSSIBLE = -1e4  # the score of a pair that is not in the index

# In ε. Mates can differ by 4ε, but with erosion undone fewer than 1 in 10,000 differ by more than this.
MAX_LENGTH_DIFFERENCE = 2.6
MAX_PAIRS = 60_000_000  # Past this the index keeps only the nearest lengths, which bounds it to 240 MB.
DENSITY_WINDOW = 0.4  # the density of lengths is counted within ± this of a length's logarithm; tuned

# For crossing cuts. All are tuned.
ANGLE_WEIGHT = 0.8  # The four matings round a crossing make only three independent claims about its angles.
MIN_ANGLE_RATIO = 1e-3  # the least likelihood ratio that angles can give, to allow for outliers
KEEPS_SHAPE_PROBABILITY = 0.3  # that erosion leaves a tiny piece's angles as they were
KEPT_ANGLE_ERROR = 0.06  # in radians: the standard deviation of the sum of such angles
UNRELATED_ANGLE_VARIANCE = 0.8  # of that sum, for edges that are not mates

# For the prices. All are tuned.
SHORTLIST_SIZE = 160  # mates tried for an open edge
OUTLINE_SHARE = 0.9  # times 1/√n: the share of the edges of n pieces that are on the outline
HOLE_PROBABILITY = 0.01  # that an inner edge has lost its mate, unless the puzzle turns out to be a ruin
SINKHORN_ITERATIONS = 40
SHORT_EDGE_PRIORITY = 12  # divided by 1 + the edge's length
ENTROPY_PRIORITY = 1.5  # taken off for each nat of uncertainty about the edge's mate

MAX_LOG_ODDS = 300  # keeps exp() from overflowing


class Pairs(NamedTuple):
    """Edges sorted by length, so that the possible mates of each are one run of them."""

    rows: Records
    by_length: Ints
    evidence: Floats32
    """For each pair, all that speaks for it but the lengths, which the search weighs for itself."""


def index_pairs(edges: Records) -> Pairs:
    """The index, with no evidence in it yet."""
    lengths = edges["length"]
    by_length = np.argsort(lengths, kind="stable")
    rows = np.zeros(len(edges), ROW)
    rows["rank"][by_length] = np.arange(len(edges))
    most = MAX_PAIRS // (2 * len(edges))
    low = np.searchsorted(lengths[by_length], lengths - MAX_LENGTH_DIFFERENCE)
    high = np.searchsorted(lengths[by_length], lengths + MAX_LENGTH_DIFFERENCE)
    rows["low"], rows["high"] = (
        np.maximum(low, rows["rank"] - most),
        np.minimum(high, rows["rank"] + most + 1),
    )
    counts = rows["high"] - rows["low"]
    rows["offset"] = np.cumsum(counts) - counts - rows["low"]
    softened = np.hypot(lengths, SOFT_MIN_LENGTH)
    logs = np.log(softened)
    ordered = np.sort(logs)
    near = np.searchsorted(ordered, logs + DENSITY_WINDOW) - np.searchsorted(ordered, logs - DENSITY_WINDOW)
    rows["rarity"] = np.log(2 * np.pi * softened**2 * (2 * DENSITY_WINDOW) * len(edges) / near) / 2
    return Pairs(rows, by_length, np.zeros(counts.sum(), np.float32))


@kernel
def add_straight_cuts(edges: Records, pairs: Pairs) -> None:
    """In crossing cuts, the two angles at each end of a mating sum to π."""
    rows, by_length, evidence = pairs
    for a in range(len(edges)):
        for rank in range(rows[a].low, rows[a].high):
            one, other = edges[a], edges[by_length[rank]]
            s, t = one.covariance, other.covariance
            # Given the difference in length, which errs together with the angles.
            variance = s[LENGTH, LENGTH] + t[LENGTH, LENGTH]
            with_x = s[LENGTH, ANGLE] - t[LENGTH, NEXT_ANGLE]
            with_y = s[LENGTH, NEXT_ANGLE] - t[LENGTH, ANGLE]
            longer = (one.length - other.length) / variance
            x = one.angle + edges[other.after].angle - math.pi - with_x * longer
            y = edges[one.after].angle + other.angle - math.pi - with_y * longer
            xx = s[ANGLE, ANGLE] + t[NEXT_ANGLE, NEXT_ANGLE] - with_x**2 / variance
            yy = s[NEXT_ANGLE, NEXT_ANGLE] + t[ANGLE, ANGLE] - with_y**2 / variance
            xy = s[ANGLE, NEXT_ANGLE] + t[ANGLE, NEXT_ANGLE] - with_x * with_y / variance
            determinant = xx * yy - xy * xy
            chi2 = (yy * x * x - 2 * xy * x * y + xx * y * y) / determinant
            # Against unrelated corners, whose sum has a spread of about 1 radian.
            ratio = math.exp(-chi2 / 2) * math.sqrt((1 + xx) * (1 + yy) / determinant)
            evidence[rows[a].offset + rank] += ANGLE_WEIGHT * math.log(ratio + MIN_ANGLE_RATIO)
            if one.tiny or other.tiny:
                # To first order a tiny piece's angles say nothing, yet it often shrinks and keeps its shape.
                variance = KEPT_ANGLE_ERROR**2 + (0.0 if one.tiny else _angle_sum_variance(s))
                variance += 0.0 if other.tiny else _angle_sum_variance(t)
                chi2 = (one.angle_sum + other.angle_sum - 2 * math.pi) ** 2 / variance
                ratio = math.exp(-chi2 / 2) * math.sqrt(1 + UNRELATED_ANGLE_VARIANCE / variance)
                mixture = 1 - KEEPS_SHAPE_PROBABILITY + KEEPS_SHAPE_PROBABILITY * ratio
                evidence[rows[a].offset + rank] += math.log(mixture)


@kernel
def _angle_sum_variance(c: Floats) -> float:
    """Of the sum of an edge's two angles, from its covariance."""
    return float(c[ANGLE, ANGLE] + c[NEXT_ANGLE, NEXT_ANGLE] + 2 * c[ANGLE, NEXT_ANGLE])


def pair_log_odds(edges: Records, pairs: Pairs, a: int) -> tuple[Ints, Floats]:
    """The possible mates of edge `a`, and the log-odds of each from its length and the evidence so far."""
    _, low, high, offset, *_ = pairs.rows[a].tolist()
    b = pairs.by_length[low:high]
    lengths, variances = edges["length"], edges["covariance"][:, LENGTH, LENGTH]
    variance = variances[a] + variances[b]
    length = np.hypot((lengths[a] + lengths[b]) / 2, SOFT_MIN_LENGTH)
    fit = -((lengths[a] - lengths[b]) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
    prior = pairs.rows["rarity"][a] + pairs.rows["rarity"][b] - np.log(2 * np.pi * length * len(edges))
    log_odds = fit + prior + pairs.evidence[offset + low : offset + high]
    return b, np.where(edges["piece"][b] == edges["piece"][a], IMPOSSIBLE, log_odds)


def price_edges(edges: Records, pairs: Pairs, budget: WorkBudget) -> tuple[Pairs, Ints, Floats]:
    """The pairs with their prices, and the `shortlists` and `log_odds` of a `Model`.

    An edge has one mate at most. Sinkhorn's scaling finds the prices at which every edge's options have
    probabilities that sum to 1. They cancel between complete assemblies, and between partial ones they
    stand in for the part of the puzzle that is still to come.
    """
    rows = pairs.rows.copy()
    bias = np.hypot(edges["length"], SOFT_MIN_LENGTH) ** 2  # Long edges are more often on the outline.
    unmated = bias / bias.mean() * OUTLINE_SHARE / math.sqrt(edges["piece"][-1] + 1)
    rows["outline"] = np.minimum(2 * unmated, 1)  # About half of all open edges have no piece beyond them.
    unmated += HOLE_PROBABILITY
    width = min(SHORTLIST_SIZE, int((rows["high"] - rows["low"]).max()))
    mates = np.zeros((len(edges), width), np.intp)
    log_odds = np.full((len(edges), width), IMPOSSIBLE)
    for a in budget.until_deadline(range(len(edges))):
        b, total = pair_log_odds(edges, pairs, a)
        best = np.argsort(-total, kind="stable")[:width]
        mates[a, : len(best)], log_odds[a, : len(best)] = b[best], total[best]
    weights, scale = np.exp(np.minimum(log_odds, MAX_LOG_ODDS)), np.ones(len(edges))
    for _ in range(SINKHORN_ITERATIONS):
        scale = np.sqrt(scale / (unmated + (weights * scale[mates]).sum(axis=1)))
    probabilities = np.column_stack([weights * scale[mates], unmated]) * scale[:, None]
    entropy = -(probabilities * np.log(probabilities + 1e-300)).sum(axis=1)
    rows["price"] = -np.log(scale)
    rows["priority"] = SHORT_EDGE_PRIORITY / (1 + edges["length"]) - ENTROPY_PRIORITY * entropy
    mates[log_odds == IMPOSSIBLE] = -1
    return pairs._replace(rows=rows), mates, log_odds - rows["price"][:, None] - rows["price"][mates]


@kernel
def mating_score(pairs: Pairs, a: int, b: int) -> float:
    """What mating edges `a` and `b` adds to a score, apart from how well their ends meet."""
    one, other = pairs.rows[a], pairs.rows[b]
    if not one.low <= other.rank < one.high:
        return IMPOSSIBLE
    evidence = pairs.evidence[one.offset + other.rank]
    return float(evidence + one.rarity + other.rarity - one.price - other.price)
