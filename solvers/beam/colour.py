"""Stage 3: how well the pictures continue across a pair of edges."""

import math

import numpy as np

from cvxbench.geometry import Floats, Ints
from cvxbench.puzzle import Puzzle
from cvxbench.toolkit.erosion import undo_erosion

from .budget import WorkBudget
from .edges import Records, as_points, unit_length
from .kernel import allocating_kernel
from .pairs import Pairs, Table, pair_odds
from .profiles import SAMPLES, Profiles, sample_profiles

GAPS = [
    (1.5, 0.15),
    (3, 0.9),
]  # pixels, plus so many ε: erosion leaves some mates close, and others far apart
# By whether the pieces have faded: a row for each scale, in the order of `features`, then a constant.
# scripts/fit_beam_colours.py fitted them on 13 frescoes.
WEIGHTS = {
    False: [
        [-0.2307, 0.1283, 0.085, -0.263, -0.0593, -0.0817, -0.4041, -0.0131],
        [0.5708, 0.0437, -0.1609, -0.1843, 0.0223, -0.0113, 0.233, 0.1517],
        [1.3454],
    ],
    True: [
        [-0.2007, 0.0546, 0.0868, -0.1815, -0.0391, 0.1217, -0.6011, -0.6001],
        [0.1912, -0.0539, 0.0185, -0.0451, 0.0074, 0.236, 0.8464, -0.1705],
        [0.0632],
    ],
}
FLOOR = -7.0  # of the evidence: a crack or an outline can run right along a true mating
PROBES = 100  # edges from which to tell whether the pieces have faded
FADED = 0.5  # nats an edge by which that model must win; under heavy erosion the two are close


def add_colours(puzzle: Puzzle, edges: Records, pairs: Pairs, budget: WorkBudget) -> None:
    """Add what the pictures say to the evidence of every pair."""
    scales, rows = describe_colours(puzzle, edges, budget), pairs.rows
    faded = _likelihood(scales, edges, pairs, True) > _likelihood(scales, edges, pairs, False) + FADED
    for a, (rank, _, high, offset, *_) in budget.timed(enumerate(rows.tolist())):
        b = pairs.by_length[rank + 1 : high]
        values = continuity(scales, a, b, faded)
        pairs.evidence[offset + rank + 1 : offset + high] += values
        mutual = rows["low"][b] <= rank
        pairs.evidence[rows["offset"][b][mutual] + rank] += values[mutual]


def describe_colours(puzzle: Puzzle, edges: Records, budget: WorkBudget) -> list[Profiles]:
    """The profiles of all edges, at each scale."""
    pieces = [(piece, as_points(undo_erosion(piece.vertices, puzzle.epsilon))) for piece in puzzle.pieces]
    lengths = edges["length"] * unit_length(puzzle)
    return [sample_profiles(budget.timed(pieces), lengths, px + k * puzzle.epsilon) for px, k in GAPS]


def _likelihood(scales: list[Profiles], edges: Records, pairs: Pairs, faded: bool) -> float:
    """How well one of the two models finds mates for a sample of the edges."""
    totals = []
    for a in np.unique(np.linspace(0, len(edges) - 1, PROBES).astype(int)).tolist():
        b, odds = pair_odds(edges, pairs, a)
        totals.append(np.logaddexp.reduce(odds + continuity(scales, a, b, faded), initial=math.log(0.3)))
    return float(np.mean(totals))


def continuity(scales: list[Profiles], a: int, b: Ints, faded: bool) -> Floats:
    """The log-likelihood ratio that edge `a` faces each of the edges `b`: 0 where one has no colour."""
    ratio = features(scales, a, b, faded) @ np.concatenate(WEIGHTS[faded])
    return np.where(np.isnan(ratio), 0.0, np.logaddexp(np.fmax(ratio, -100), FLOOR))


def features(scales: list[Profiles], a: int, b: Ints, faded: bool) -> Floats:
    """What `WEIGHTS` weigh, for edge `a` against each of the edges `b`."""
    columns = []
    for scale in scales:
        span, rarity, variety = (
            (part[a] + part[b]) / 2 for part in (scale.spans, scale.rarity, scale.variety)
        )
        misfit, spread, agreement, offset = compare(scale.samples, a, b, faded)
        along = span * np.array([np.ones(len(b)), rarity, variety, misfit, spread, agreement])
        columns += [*along, rarity, offset]
    return np.array([*columns, np.ones(len(b))]).T


@allocating_kernel
def compare(samples: Table, a: int, others: Ints, faded: bool) -> Floats:
    """Edge `a`, reversed, against each of the `others`: four rows of means along the pair.

    They are log(1 + squared difference / variance), as in Student's t; the log of the variances; the
    correlation of the detail; and the log of the offset between the two mean colours. If each piece has
    `faded` in its own way, that offset is left out of the difference.
    """
    result, one, shift = np.empty((4, len(others))), np.empty((8, SAMPLES)), np.zeros(3)
    for channel in range(8):
        for i in range(SAMPLES):
            one[channel, i] = samples[a, channel, SAMPLES - 1 - i]
    for k in range(len(others)):
        other = samples[others[k]]
        for channel in range(3):
            total = 0.0
            for i in range(SAMPLES):
                total += one[channel, i] - other[channel, i]
            shift[channel] = total / SAMPLES
        result[3, k] = math.log1p((shift[0] ** 2 + shift[1] ** 2 + shift[2] ** 2) / 100)
        if not faded:
            shift[0] = shift[1] = shift[2] = 0.0
        misfit, spread, agreement = 1.0, 1.0, 0.0  # Products save a logarithm a sample.
        for i in range(SAMPLES):
            shade, hue = one[6, i] + other[6, i], one[7, i] + other[7, i]
            apart = (one[1, i] - other[1, i] - shift[1]) ** 2 + (one[2, i] - other[2, i] - shift[2]) ** 2
            misfit *= 1 + (one[0, i] - other[0, i] - shift[0]) ** 2 / shade + apart / hue
            spread *= shade * hue * hue / 1000
            product, energy = 0.0, 1.0
            for channel in range(3, 6):
                product += 2 * one[channel, i] * other[channel, i]
                energy += one[channel, i] ** 2 + other[channel, i] ** 2
            agreement += product / energy
        result[0, k], result[1, k] = math.log(misfit) / SAMPLES, math.log(spread) / SAMPLES
        result[2, k] = agreement / SAMPLES
    return result
