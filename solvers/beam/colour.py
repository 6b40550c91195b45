"""Stage 3: how well the pictures continue across a pair of edges."""

import math

import numpy as np

from cvxbench.geometry import Floats, Ints
from cvxbench.puzzle import Puzzle
from cvxbench.toolkit.erosion import undo_erosion

from .budget import WorkBudget
from .edges import Floats32, Records, as_points, unit_length
from .kernel import allocating_kernel
from .pairs import Pairs, pair_log_odds
from .profiles import (
    CHANNELS,
    COLOUR,
    DETAIL,
    HUE_VARIANCE,
    SAMPLES,
    SHADE_VARIANCE,
    Profiles,
    sample_profiles,
)

# The gap of each scale: pixels, plus so many ε. Erosion leaves some mates close, and others far apart. Tuned.
GAPS = [(1.5, 0.15), (3, 0.9)]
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
OFFSET_SCALE = 100  # the squared offset between mean colours at which its feature turns logarithmic; tuned
VARIANCE_SCALE = 1000  # keeps a product of variances in range; WEIGHTS were fitted with it
MIN_EVIDENCE = -7.0  # a soft floor, since a crack or a drawn line can run right along a true mating; tuned
MIN_RAW_EVIDENCE = -100  # far below that floor; it stands in for NaN

# Telling whether the pieces have faded. All are tuned.
FADING_PROBES = 100  # edges that are tested
FADING_MARGIN = 0.5  # nats an edge by which that model must win; under heavy erosion the two are close
NO_MATE_ODDS = 0.3  # that a tested edge has no mate


def add_colours(puzzle: Puzzle, edges: Records, pairs: Pairs, budget: WorkBudget) -> None:
    """Add what the pictures say to the evidence of every pair."""
    scales, rows = describe_colours(puzzle, edges, budget), pairs.rows
    with_fading, without = (_log_likelihood(scales, edges, pairs, faded) for faded in (True, False))
    faded = with_fading > without + FADING_MARGIN
    for a, (rank, _, high, offset, *_) in budget.until_deadline(enumerate(rows.tolist())):
        b = pairs.by_length[rank + 1 : high]
        values = colour_evidence(scales, a, b, faded)
        pairs.evidence[offset + rank + 1 : offset + high] += values
        mutual = rows["low"][b] <= rank
        pairs.evidence[rows["offset"][b][mutual] + rank] += values[mutual]


def describe_colours(puzzle: Puzzle, edges: Records, budget: WorkBudget) -> list[Profiles]:
    """The profiles of all edges, at each scale."""
    pieces = [(piece, as_points(undo_erosion(piece.vertices, puzzle.epsilon))) for piece in puzzle.pieces]
    lengths = edges["length"] * unit_length(puzzle)
    return [
        sample_profiles(budget.until_deadline(pieces), lengths, px + k * puzzle.epsilon) for px, k in GAPS
    ]


def _log_likelihood(scales: list[Profiles], edges: Records, pairs: Pairs, faded: bool) -> float:
    """How well one of the two models finds mates for a sample of the edges."""
    totals = []
    for a in np.unique(np.linspace(0, len(edges) - 1, FADING_PROBES).astype(int)).tolist():
        b, log_odds = pair_log_odds(edges, pairs, a)
        log_odds += colour_evidence(scales, a, b, faded)
        totals.append(np.logaddexp.reduce(log_odds, initial=math.log(NO_MATE_ODDS)))
    return float(np.mean(totals))


def colour_evidence(scales: list[Profiles], a: int, b: Ints, faded: bool) -> Floats:
    """The log-likelihood ratio that edge `a` faces each of the edges `b`: 0 where one has no colour."""
    ratio = features(scales, a, b, faded) @ np.concatenate(WEIGHTS[faded])
    return np.where(np.isnan(ratio), 0.0, np.logaddexp(np.fmax(ratio, MIN_RAW_EVIDENCE), MIN_EVIDENCE))


def features(scales: list[Profiles], a: int, b: Ints, faded: bool) -> Floats:
    """What `WEIGHTS` weigh, for edge `a` against each of the edges `b`."""
    columns = []
    for scale in scales:
        count, rarity, variety = (
            (part[a] + part[b]) / 2 for part in (scale.effective_samples, scale.rarity, scale.variety)
        )
        difference, variance, correlation, offset = compare(scale.samples, a, b, faded)
        along = count * np.array([np.ones(len(b)), rarity, variety, difference, variance, correlation])
        columns += [*along, rarity, offset]
    return np.array([*columns, np.ones(len(b))]).T


@allocating_kernel
def compare(samples: Floats32, a: int, others: Ints, faded: bool) -> Floats:
    """Edge `a`, reversed, against each of the `others`: four rows of means along the pair.

    They are log(1 + squared difference / variance), as in Student's t; the log of the variances; the
    correlation of the detail; and the log of the offset between the two mean colours. If each piece has
    `faded` in its own way, that offset is left out of the difference.
    """
    result, one, shift = np.empty((4, len(others))), np.empty((CHANNELS, SAMPLES)), np.zeros(3)
    for channel in range(CHANNELS):
        for i in range(SAMPLES):
            one[channel, i] = samples[a, channel, SAMPLES - 1 - i]
    for k in range(len(others)):
        other = samples[others[k]]
        for channel in range(3):
            total = 0.0
            for i in range(SAMPLES):
                total += one[COLOUR + channel, i] - other[COLOUR + channel, i]
            shift[channel] = total / SAMPLES
        offset = math.log1p((shift[0] ** 2 + shift[1] ** 2 + shift[2] ** 2) / OFFSET_SCALE)
        if not faded:
            shift[0] = shift[1] = shift[2] = 0.0
        difference, variance, correlation = 1.0, 1.0, 0.0  # Products save a logarithm a sample.
        for i in range(SAMPLES):
            shade_variance = one[SHADE_VARIANCE, i] + other[SHADE_VARIANCE, i]
            hue_variance = one[HUE_VARIANCE, i] + other[HUE_VARIANCE, i]
            shade = one[COLOUR, i] - other[COLOUR, i] - shift[0]
            hue_1 = one[COLOUR + 1, i] - other[COLOUR + 1, i] - shift[1]
            hue_2 = one[COLOUR + 2, i] - other[COLOUR + 2, i] - shift[2]
            difference *= 1 + shade**2 / shade_variance + (hue_1**2 + hue_2**2) / hue_variance
            variance *= shade_variance * hue_variance * hue_variance / VARIANCE_SCALE
            product, energy = 0.0, 1.0
            for channel in range(DETAIL, DETAIL + 3):
                product += 2 * one[channel, i] * other[channel, i]
                energy += one[channel, i] ** 2 + other[channel, i] ** 2
            correlation += product / energy
        result[0, k], result[1, k] = math.log(difference) / SAMPLES, math.log(variance) / SAMPLES
        result[2, k], result[3, k] = correlation / SAMPLES, offset
    return result
