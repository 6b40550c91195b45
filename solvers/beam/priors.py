"""What assemblies look like: junctions close, pieces do not overlap, and the outline is convex."""

import math
from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Floats

from .edges import Points, Records
from .kernel import kernel
from .pairs import HOLE

ISLAND = -3.0  # for starting one more island
CLOSURE = -0.5  # for each junction that closes: log of a typical corner's share of a turn, then tuned
ODD_DEGREE = -5.0  # for a junction with more or fewer pieces than its family allows
OVERLAP = 0.7  # Penetration depths have longer tails than a Gaussian.


class Priors(NamedTuple):
    """What differs from puzzle to puzzle. Scores are in nats."""

    hole: float
    """The chance that an inner edge has lost its mate."""
    piece: float
    """The score for picking one edge, in one direction, out of the bag."""
    ring: float
    """For touching the front in a second place: log of the area that there is for each junction."""
    degree: int
    """How many pieces meet at an inner junction, or 0 for any number."""
    sharpest: float
    """Hardly a corner is sharper than this."""


def priors_for(edges: Records, family: str) -> Priors:
    """The priors of a puzzle, from its family and its own pieces."""
    corners = edges["corner"]
    mean_area = (corners.conj() * corners[edges["after"]]).imag.sum() / 2 / (edges["piece"][-1] + 1)
    return Priors(
        hole=HOLE,
        piece=-math.log(2 * math.pi * len(edges)),
        ring=math.log(max(mean_area, 1.0)),
        degree={"cc": 4, "voronoi": 3}.get(family, 0),
        sharpest=0.7 * float(np.quantile(edges["angle"], 0.02)),
    )


@kernel
def open_junction(priors: Priors, corners: int, gap: float, doubt: float) -> float:
    """The score for leaving a junction open: some corner must still fit into the gap."""
    score = ODD_DEGREE if 0 < priors.degree <= corners else 0.0
    short = (priors.sharpest - gap) / math.sqrt(2 * doubt + 0.01)
    if short < -2:
        return score
    # A gap too narrow for any corner is unlikely; a negative one is an overlap.
    return score + math.log((math.erfc(short) + 0.02 * math.erfc(-gap / math.sqrt(2 * doubt))) / 2.04 + 1e-9)


@kernel
def closed_junction(priors: Priors, corners: int) -> float:
    """The score for closing a junction of so many corners."""
    return CLOSURE + (2 * ODD_DEGREE if corners < 3 or 0 < priors.degree != corners else 0.0)


@kernel
def drift(covariance: Floats, i: int, j: int) -> float:
    """The variance, along one axis, of where junction `i` lies from junction `j`."""
    total = 0.0
    for x in range(2):
        total += covariance[2 * i + x, 2 * i + x] + covariance[2 * j + x, 2 * j + x]
        total -= 2 * covariance[2 * i + x, 2 * j + x]
    return total / 2


@kernel
def overlap(slots: Records, covariance: Floats, corners: Points, anchor: int, wobble: float) -> float:
    """The score for the deepest that an open edge cuts into a piece that hangs on slot `anchor`.

    `wobble` is the variance of the piece's rotation.
    """
    centre, reach = corners[0], 0.0
    for corner in corners:
        reach = max(reach, _square(corner - centre))
    worst = 0.0
    for i in range(len(slots)):
        start, end = slots[i].junction, slots[slots[i].next].junction
        if _square((start + end) / 2 - centre) > 2 * reach + _square(end - start) / 2:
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
            lever = min(reach, _square((start + end) / 2 - slots[anchor].junction))
            variance = (
                0.25
                + wobble * lever
                + min(drift(covariance, i, anchor), drift(covariance, slots[i].next, anchor))
            )
            worst = max(worst, depth * depth / variance)
    return -OVERLAP * min(worst / 2, 30.0)


@kernel
def beyond(slots: Records, covariance: Floats, i: int, point: complex, near: int) -> float:
    """The squared number of standard deviations by which a point near junction `near` is outside edge `i`."""
    start, end = slots[i].junction, slots[slots[i].next].junction
    span = _square(end - start) + 1e-9
    place = (point - start) * (end - start).conjugate() / span
    if place.imag >= 0:
        return 0.0
    variance = 0.1 * (1 + place.real**2 + (1 - place.real) ** 2) + drift(covariance, i, near) / 2
    return float(place.imag**2 * span / variance)


@kernel
def toll(priors: Priors, rows: Records, edge: int, outside: float) -> float:
    """The score for an edge without a mate, if the assembly reaches so far `beyond` it."""
    return math.log(priors.hole + rows[edge].outline * math.exp(-outside / 2)) - float(rows[edge].price)


@kernel
def toll_on_front(priors: Priors, rows: Records, slots: Records, covariance: Floats, i: int) -> float:
    """The `toll` of slot `i` as the front stands."""
    outside = 0.0
    for j in range(len(slots)):
        outside = max(outside, beyond(slots, covariance, i, slots[j].junction, j))
    return toll(priors, rows, slots[i].edge, outside)


@kernel
def toll_after(
    priors: Priors, rows: Records, slots: Records, covariance: Floats, i: int, corners: Points, anchor: int
) -> float:
    """The `toll` of slot `i` once a further piece is laid: beyond the outline, it turns that into a hole."""
    outside = 0.0
    for corner in corners:
        outside = max(outside, beyond(slots, covariance, i, corner, anchor))
    if outside < 1:
        return float(slots[i].toll)
    return float(min(slots[i].toll, toll(priors, rows, slots[i].edge, outside / 2)))


@kernel
def _square(vector: complex) -> float:
    return vector.real * vector.real + vector.imag * vector.imag


@kernel
def _inward(start: complex, end: complex) -> complex:
    """Multiplied by a vector, its real part is that vector's component along the edge's inward normal."""
    return (1j * (end - start)).conjugate() * (1 / math.sqrt(_square(end - start) + 1e-18))
