"""What assemblies look like: junctions close, pieces do not overlap, and the outline is convex."""

import math
from typing import NamedTuple

import numpy as np

from .edges import Points, Records
from .front import Front
from .kernel import kernel
from .prices import HOLE_PROBABILITY

JUNCTION_DEGREES = {"cc": 4, "voronoi": 3}  # how many pieces meet at an inner junction, by family

# Scores, in nats. All are tuned.
ISLAND_SCORE = -3.0  # for starting one more island
CLOSURE_SCORE = -0.5  # for each junction that closes: near the log of a typical corner's share of a turn
WRONG_DEGREE_SCORE = -5.0  # for a junction with more or fewer pieces than its family allows; twice if closed

# The gap at an open junction. All are tuned.
SHARP_QUANTILE, SHARP_FACTOR = 0.02, 0.7  # the sharpest corner is this factor times this quantile of angles
GAP_SOFTENING = 0.01  # added to twice the gap's variance, since the sharpest corner is an estimate too
NARROW_GAP_WEIGHT = 0.02  # how likely a gap too narrow for any corner is, beside a wide one
MIN_GAP_PROBABILITY = 1e-9  # bounds the score for a negative gap
WIDE_GAP_MARGIN = 2  # past this, erfc is within 0.3% of its limit, and is not computed

# Overlap and the outline. All are tuned. Variances are in ε², before the front's own error is added.
OVERLAP_WEIGHT = 0.7  # below 1, since penetration depths have longer tails than a Gaussian
OVERLAP_VARIANCE = 0.25  # of the depth to which true neighbours seem to overlap
MAX_OVERLAP_COST = 30.0  # in nats, before the weight
OUTLINE_VARIANCE = 0.1  # of one corner, across an edge of the outline
NEW_PIECE_INFLATION = 2  # of the variance, for the corners of a piece that the filter has not yet taken in


class Priors(NamedTuple):
    """What differs from puzzle to puzzle. Scores are in nats."""

    hole_probability: float
    """The probability that an inner edge has lost its mate."""
    piece_score: float
    """The score for picking one edge, in one direction, out of the bag."""
    loop_score: float
    """For touching the front in a second place: log of the area that there is for each junction."""
    degree: int
    """How many pieces meet at an inner junction, or 0 for any number."""
    min_angle: float
    """Hardly a corner is sharper than this."""


def priors_for(edges: Records, family: str) -> Priors:
    """The priors of a puzzle, from its family and its own pieces."""
    corners = edges["corner"]
    mean_area = (corners.conj() * corners[edges["after"]]).imag.sum() / 2 / (edges["piece"][-1] + 1)
    return Priors(
        hole_probability=HOLE_PROBABILITY,
        piece_score=-math.log(2 * math.pi * len(edges)),
        loop_score=math.log(max(mean_area, 1.0)),
        degree=JUNCTION_DEGREES.get(family, 0),
        min_angle=SHARP_FACTOR * float(np.quantile(edges["angle"], SHARP_QUANTILE)),
    )


@kernel
def open_junction_score(priors: Priors, corners: int, gap: float, variance: float) -> float:
    """The score for leaving a junction open: some corner must still fit into the gap."""
    score = WRONG_DEGREE_SCORE if 0 < priors.degree <= corners else 0.0
    shortfall = (priors.min_angle - gap) / math.sqrt(2 * variance + GAP_SOFTENING)
    if shortfall < -WIDE_GAP_MARGIN:
        return score
    # A gap too narrow for any corner is unlikely; a negative one is an overlap.
    weight = math.erfc(shortfall) + NARROW_GAP_WEIGHT * math.erfc(-gap / math.sqrt(2 * variance))
    return score + math.log(weight / (2 + 2 * NARROW_GAP_WEIGHT) + MIN_GAP_PROBABILITY)


@kernel
def closed_junction_score(priors: Priors, corners: int) -> float:
    """The score for closing a junction of so many corners."""
    return CLOSURE_SCORE + (2 * WRONG_DEGREE_SCORE if corners < 3 or 0 < priors.degree != corners else 0.0)


@kernel
def relative_variance(front: Front, i: int, j: int) -> float:
    """The variance, along one axis, of where junction `i` lies from junction `j`."""
    covariance, total = front.covariance, 0.0
    for x in range(2):
        total += covariance[2 * i + x, 2 * i + x] + covariance[2 * j + x, 2 * j + x]
        total -= 2 * covariance[2 * i + x, 2 * j + x]
    return total / 2


@kernel
def overlap_score(front: Front, corners: Points, anchor: int, angle_variance: float) -> float:
    """The score for the deepest that an open edge cuts into a piece that hangs on slot `anchor`.

    `angle_variance` is the variance of the piece's rotation.
    """
    slots, centre, squared_radius = front.slots, corners[0], 0.0
    for corner in corners:
        squared_radius = max(squared_radius, _squared_length(corner - centre))
    worst = 0.0
    for i in range(len(slots)):
        start, end = slots[i].junction, slots[slots[i].next].junction
        if (
            _squared_length((start + end) / 2 - centre)
            > 2 * squared_radius + _squared_length(end - start) / 2
        ):
            continue
        # Separating axes: the edge's own normal, then those of the piece.
        normal, low, high = _inward(start, end), 1e300, -1e300
        for corner in corners:
            height = ((corner - start) * normal).real
            low, high = min(low, height), max(high, height)
        depth = min(high, -low)
        for k in range(len(corners)):
            if depth <= 0:
                break
            normal = _inward(corners[k - 1], corners[k])
            depth = min(depth, max(((start - corners[k]) * normal).real, ((end - corners[k]) * normal).real))
        if depth > 0:
            squared_lever = min(squared_radius, _squared_length((start + end) / 2 - slots[anchor].junction))
            drift = min(relative_variance(front, i, anchor), relative_variance(front, slots[i].next, anchor))
            variance = OVERLAP_VARIANCE + angle_variance * squared_lever + drift
            worst = max(worst, depth * depth / variance)
    return -OVERLAP_WEIGHT * min(worst / 2, MAX_OVERLAP_COST)


@kernel
def outside_chi2(front: Front, i: int, point: complex, near: int) -> float:
    """The squared number of standard deviations by which a point near junction `near` is outside edge `i`."""
    slots = front.slots
    start, end = slots[i].junction, slots[slots[i].next].junction
    span = _squared_length(end - start) + 1e-9
    place = (point - start) * (end - start).conjugate() / span
    if place.imag >= 0:
        return 0.0
    variance = OUTLINE_VARIANCE * (1 + place.real**2 + (1 - place.real) ** 2)
    variance += relative_variance(front, i, near) / 2
    return float(place.imag**2 * span / variance)


@kernel
def unmated_penalty(priors: Priors, rows: Records, edge: int, outside: float) -> float:
    """The score for an edge without a mate. `outside` is the largest `outside_chi2` of the assembly."""
    probability = priors.hole_probability + rows[edge].outline * math.exp(-outside / 2)
    return math.log(probability) - float(rows[edge].price)


@kernel
def penalty_on_front(priors: Priors, rows: Records, front: Front, i: int) -> float:
    """The penalty of slot `i` as the front stands."""
    slots, outside = front.slots, 0.0
    for j in range(len(slots)):
        outside = max(outside, outside_chi2(front, i, slots[j].junction, j))
    return unmated_penalty(priors, rows, slots[i].edge, outside)


@kernel
def penalty_after_piece(
    priors: Priors, rows: Records, front: Front, i: int, corners: Points, anchor: int
) -> float:
    """The penalty of slot `i` once a further piece is laid. An edge with a piece beyond it is no outline."""
    slot, outside = front.slots[i], 0.0
    for corner in corners:
        outside = max(outside, outside_chi2(front, i, corner, anchor))
    if outside < 1:  # within one standard deviation
        return float(slot.penalty)
    return float(min(slot.penalty, unmated_penalty(priors, rows, slot.edge, outside / NEW_PIECE_INFLATION)))


@kernel
def _squared_length(vector: complex) -> float:
    return vector.real * vector.real + vector.imag * vector.imag


@kernel
def _inward(start: complex, end: complex) -> complex:
    """Multiplied by a vector, its real part is that vector's component along the edge's inward normal."""
    return (1j * (end - start)).conjugate() * (1 / math.sqrt(_squared_length(end - start) + 1e-18))
