"""The features of the seam between two placed fragments, and the compiled kernels that measure them.

A weighted sum of a seam's `FEATURES` is a simple score of it. The network of solvers.seams reads them too,
and was trained with the constants below: to change one, train it again.
"""

import math
from typing import NamedTuple

from cvxbench.geometry import Floats, Ints
from cvxbench.scoring.overlay import Complexes
from cvxbench.toolkit.gaps import (
    FAR,
    TOO_FAR,
    Gap,
    Pair,
    Placed,
    entry_kernel,
    gap_at,
    kernel,
    overlap_at,
    pair_of,
    squared_length,
)
from cvxbench.toolkit.looks import CHANNELS, LINE_SCALES, SHAPE_CHANNELS, Looks
from cvxbench.toolkit.rims import AFTER, BEFORE, DIRECTION, PLACE, STEP, STRAIGHTNESS, TIP, Rims

KNOTS = (-2.0, -1.0, 0.0, 1.0, 2.0, 4.0, 7.0, 12.0)  # how much wider than expected a gap is, in its σ
FEATURES = (
    "overlap",
    "contact",
    "root of contact",
    "seams",
    "slant",
    "straight sides",
    "one sawn side",
    "corners that meet",
    "outline continues",
    "straight edge continues",
    *(f"lines {kind} at {scale:g}" for scale in LINE_SCALES for kind in ("that agree", "on both sides")),
    *CHANNELS,
    *(f"{name}, if alike" for name in CHANNELS),
    *(f"gap of {knot:+g} σ" for knot in KNOTS),
)
OVERLAP, CONTACT, _ROOT, _SEAMS, _SLANT, _STRAIGHT, _SAWN, _CORNERS, _OUTLINE, _EDGE, _LINES = range(11)
_LIKENESS, _GAPS = FEATURES.index(CHANNELS[0]), len(FEATURES) - len(KNOTS)
_IF_ALIKE = _LIKENESS + len(CHANNELS)
_FEATURES, _CHANNELS, _SCALES = len(FEATURES), len(CHANNELS), len(LINE_SCALES)

# Along the seam. All are tuned.
SHORT_SEAM = 10.0  # points of contact: a shorter seam counts as a part of one
CONTINUATION = 0.85  # the chance that a look continues across a true seam at all
_HALF_CONTACT = 3.0  # in σ: a point at a gap so much too wide is half a point of contact
_DEEPEST_CONTACT = 3.0  # units of overlap, from which a point is no contact
_CORNER_REACH = 4.0  # units, plus σ: two corners count half if their gap is off by so much

# At the ends of the seam. All are tuned.
_LEAST_CONTACT, _FULL_CONTACT = 3.0, 1.5 * SHORT_SEAM  # points from which the ends count at all, and in full
_LEAST_FACING = 0.8  # the cosine of the angle between two corners' sides, for them to lie on one seam
# A continuation counts half at a bend of so many radians, or at a sideways jump of so many units.
_OUTLINE_BEND, _OUTLINE_JUMP = 0.3, 4.0
_EDGE_BEND, _EDGE_JUMP = 0.07, 1.5

# A piece that lies exactly on its like has no point deep inside it. But so much of its rim runs the same way
# as the other one, at such a cosine and within so many units.
_STACKED_SHARE, _STACKED_FACING, _STACKED_WIDTH = 0.25, -0.8, 2.0

_LEAST_PRODUCT, _MOST_PRODUCT = 1e-250, 1e250  # keep a product of likelihood ratios within a float


class _Side(NamedTuple):
    """One of the two sides of a corner."""

    middle: complex
    direction: complex
    straightness: float


@entry_kernel
def measure_pairs(rims: Rims, looks: Looks, pairs: Ints, motions: Complexes, features: Floats) -> None:
    """Fill a row of `features` for each pair. Its motion takes the first, smaller piece to the second."""
    for n in range(len(pairs)):
        moved = Placed(pairs[n, 0], motions[n, 0], motions[n, 1])
        measure(rims, looks, pair_of(looks, moved, Placed(pairs[n, 1], 1 + 0j, 0j)), features[n])


@kernel
def measure(rims: Rims, looks: Looks, pair: Pair, features: Floats) -> None:
    """Fill in the `FEATURES` of one seam."""
    for k in range(_FEATURES):
        features[k] = 1.0 if _LIKENESS <= k < _IF_ALIKE else 0.0
    stacked = 0
    for point in range(rims.starts[pair.a], rims.starts[pair.a + 1]):
        gap = gap_at(rims, pair, point)
        if gap.opposite == TOO_FAR:
            continue
        stacked += gap.facing < _STACKED_FACING and gap.width < _STACKED_WIDTH and abs(gap.along) < STEP
        features[OVERLAP] += overlap_at(gap)
        features[_CORNERS] += _corners_meet(looks, pair, gap)
        if gap.weight == 0:
            continue
        weight = gap.weight * (1 - max(0.0, (gap.width - pair.expected) / FAR) ** 2)  # Nothing jumps at FAR.
        _add_width(gap.excess, weight, features)
        contact = weight / (1 + (max(gap.excess, 0.0) / _HALF_CONTACT) ** 4)
        contact = contact if gap.width > -_DEEPEST_CONTACT else 0.0
        _add_contact(looks, gap, contact, features)
        _add_lines(looks, gap, pair.turn, contact, features)
        _multiply_likeness(looks, gap, contact, features)
    if stacked > _STACKED_SHARE * (rims.starts[pair.a + 1] - rims.starts[pair.a]):
        features[OVERLAP] += stacked * FAR
    if features[CONTACT] > _LEAST_CONTACT:
        _add_ends(rims.corners, rims.corner_starts, pair, features)
    features[_ROOT] = math.sqrt(features[CONTACT])
    features[_SEAMS] = min(1.0, features[CONTACT] / SHORT_SEAM)
    for k in range(_CHANNELS):
        features[_LIKENESS + k] = math.log(features[_LIKENESS + k])
        features[_IF_ALIKE + k] = max(features[_LIKENESS + k], 0.0)


@kernel
def _corners_meet(looks: Looks, pair: Pair, gap: Gap) -> float:
    """How much both points are corners, and lie the expected gap apart."""
    miss = (gap.width - pair.expected) / (_CORNER_REACH + pair.sigma)
    return float(looks.cornerness[gap.point] * looks.cornerness[gap.opposite] / (1 + miss**2))


@kernel
def _add_width(excess: float, weight: float, features: Floats) -> None:
    """Share a point's weight between the two KNOTS on either side of its gap's `excess`."""
    k = 0
    while k < len(KNOTS) - 2 and excess > KNOTS[k + 1]:
        k += 1
    share = min(1.0, max(0.0, (excess - KNOTS[k]) / (KNOTS[k + 1] - KNOTS[k])))
    features[_GAPS + k] += weight * (1 - share)
    features[_GAPS + k + 1] += weight * share


@kernel
def _add_contact(looks: Looks, gap: Gap, contact: float, features: Floats) -> None:
    """Count a point of contact, and what the shapes of the two rims are like there."""
    features[CONTACT] += contact
    features[_SLANT] += contact * (1 - gap.facing)
    features[_STRAIGHT] += contact * looks.straightness[gap.point] * looks.straightness[gap.opposite]
    features[_SAWN] += contact * abs(looks.sawn[gap.point] - looks.sawn[gap.opposite])


@kernel
def _add_lines(looks: Looks, gap: Gap, turn: complex, contact: float, features: Floats) -> None:
    """At each scale: how well the painted lines of the two sides agree, and how clear both are."""
    for k in range(_SCALES):
        # A line's angle is doubled, so it turns twice.
        both = looks.lines[gap.point, k] * turn * turn * looks.lines[gap.opposite, k].conjugate()
        features[_LINES + 2 * k] += contact * both.real
        features[_LINES + 2 * k + 1] += contact * math.sqrt(squared_length(both))


@kernel
def _multiply_likeness(looks: Looks, gap: Gap, contact: float, features: Floats) -> None:
    """Multiply in each channel's likelihood ratio. A sum of logarithms would take most of the time."""
    i, j = gap.point, gap.opposite
    for k in range(_CHANNELS):
        sign, squares = -1.0 if k < SHAPE_CHANNELS else 1.0, 1.0
        for c in range(3):
            squares += (looks.channels[i, k, c] - sign * looks.channels[j, k, c]) ** 2
        ratio = looks.rarity[i, k] * looks.rarity[j, k] / squares**2
        product = features[_LIKENESS + k] * (1 + contact * CONTINUATION * (ratio - 1))
        features[_LIKENESS + k] = min(_MOST_PRODUCT, max(_LEAST_PRODUCT, product))


@kernel
def _add_ends(corners: Complexes, starts: Ints, pair: Pair, features: Floats) -> None:
    """At each end of the seam, find the two corners whose outline runs on best from one piece to the other.

    A crack that ends in a T leaves such an outline. So does a frame, which is straight as well.
    """
    weight = min(1.0, features[CONTACT] / _FULL_CONTACT)
    # The two rims run opposite ways, so the side of `a` that is off the seam is the one of `b` that is on it.
    for outer, inner in ((BEFORE, AFTER), (AFTER, BEFORE)):
        outline = edge = 0.0
        for i in range(starts[pair.a], starts[pair.a + 1]):
            tip = pair.turn * corners[i, TIP, PLACE] + pair.shift
            for j in range(starts[pair.b], starts[pair.b + 1]):
                near = squared_length(tip - corners[j, TIP, PLACE]) < (pair.expected + FAR) ** 2
                across = pair.turn * corners[i, inner, DIRECTION] * corners[j, outer, DIRECTION].conjugate()
                if near and -across.real > _LEAST_FACING:
                    by_outline, by_edge = _continuation(
                        pair, _side(corners, i, outer), _side(corners, j, inner)
                    )
                    outline, edge = max(outline, by_outline), max(edge, by_edge)
        features[_OUTLINE] += outline * weight
        features[_EDGE] += edge * weight


@kernel
def _side(corners: Complexes, corner: int, which: int) -> _Side:
    """The side BEFORE or AFTER a corner."""
    both = corners[corner, TIP, STRAIGHTNESS]
    straightness = both.real if which == BEFORE else both.imag
    return _Side(corners[corner, which, PLACE], corners[corner, which, DIRECTION], straightness)


@kernel
def _continuation(pair: Pair, of_a: _Side, of_b: _Side) -> tuple[float, float]:
    """From 0 to 1: how well a side of each piece make one outline, and how well one straight edge."""
    direction, apart = pair.turn * of_a.direction, pair.turn * of_a.middle + pair.shift - of_b.middle
    squared_bend = squared_length(direction - of_b.direction)
    squared_jump = (apart * (direction + of_b.direction).conjugate()).imag ** 2 / 4
    straightness = of_a.straightness * of_b.straightness
    return (
        1 / (1 + squared_bend / _OUTLINE_BEND**2 + squared_jump / _OUTLINE_JUMP**2),
        straightness / (1 + squared_bend / _EDGE_BEND**2 + squared_jump / _EDGE_JUMP**2),
    )
