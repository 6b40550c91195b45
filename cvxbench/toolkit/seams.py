"""Compiled kernels that measure the seam between two placed fragments, and move pieces to close it.

A piece is placed by a complex `turn` of length 1, which multiplies its rim, and a complex `shift`. A seam's
score is a weighted sum of its `FEATURES`. With fitted weights, that is the log of a likelihood ratio.
"""

import math
from pathlib import Path

import numpy as np

from cvxbench.geometry import Floats, Ints
from cvxbench.overlay import Complexes
from cvxbench.toolkit.compiling import cached_compiler
from cvxbench.toolkit.looks import CHANNELS, DETAIL, LINE_SCALES, SHAPE_CHANNELS, Looks
from cvxbench.toolkit.rims import CELL, STEP, Rims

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
_FEATURES, _CHANNELS, _SCALES = len(FEATURES), len(CHANNELS), len(LINE_SCALES)

FAR = 20.0  # units past the expected gap, from which two rims say nothing of each other
NOISE, SPREAD = 0.5, 0.42  # A gap's σ is NOISE units, plus SPREAD times the expected gap.
SLACK = 0.6  # units by which traced outlines may overlap at no cost
SHORT_SEAM = 10.0  # points of contact: a shorter seam counts as a part of one
TRUST = 0.85  # the chance that a look continues across a true seam at all
STIFFNESS = (1 / 0.1**2, 1 / 4.0**2, 1 / 4.0**2)  # against each step of a fit: 1 / σ² of its turn and shift
CLASH = 250.0  # depth of overlap, summed over points, from which a move is given up at once
_ROUNDS = (3.0, 2.2, 1.6, 1.6)  # in σ: how far from the expected gap a point still pulls, round by round
_PULL, _PAINT_PULL = 0.3, 0.25  # of an independent measurement, for one point's gap and for its colour

kernel = cached_compiler(
    [Path(__file__).with_name(name) for name in ("looks.py", "rims.py")], fastmath=True, error_model="numpy"
)


@kernel
def measure(
    rims: Rims,
    looks: Looks,
    a: int,
    b: int,
    motion: Complexes,
    width: float,
    features: Floats,
    system: Floats,
) -> None:
    """Add up what the points of `a` find in the field of `b`. `motion` is both turns, both shifts and a
    pivot.

    With a `width` of 0 this fills `features`. Otherwise it fills only the overlap, and adds to `system`: the
    normal equations (4 by 5) for turning `a` about the pivot, shifting it in x and y, and widening the gap.
    """
    turn_b = motion[1]
    turn, shift = motion[0] * turn_b.conjugate(), (motion[2] - motion[3]) * turn_b.conjugate()
    points, normals, channels, first = rims.points, rims.normals, looks.channels, rims.starts[b]
    count, rows, columns = rims.starts[b + 1] - first, rims.field_shapes[b, 0], rims.field_shapes[b, 1]
    origin, field = rims.field_origins[b], rims.field_starts[b]
    expected = looks.half_gaps[a] + looks.half_gaps[b]
    sigma = NOISE + SPREAD * expected
    for k in range(_FEATURES):
        features[k] = 1.0 if _LIKENESS <= k < _LIKENESS + _CHANNELS and width == 0 else 0.0
    for i in range(rims.starts[a], rims.starts[a + 1]):
        x = turn * points[i] + shift
        row, column = (x.imag - origin.imag) / CELL, (x.real - origin.real) / CELL
        if not (0 <= row < rows and 0 <= column < columns):
            continue
        j = int(rims.nearest[field + int(row) * columns + int(column)])
        offset = (x - points[j]) * normals[j].conjugate()  # outwards, and along the rim
        if offset.real > expected + FAR:
            continue
        if abs(offset.imag) > STEP / 2:
            j += 1 if offset.imag > 0 else -1
            j += count if j < first else -count if j == first + count else 0
            offset = (x - points[j]) * normals[j].conjugate()
        gap = offset.real
        if abs(offset.imag) > STEP:  # Round a corner, the tangent is no guide.
            gap = math.copysign(math.sqrt(gap * gap + offset.imag * offset.imag), gap)
        if gap > expected + FAR:
            continue
        features[OVERLAP] += max(0.0, -gap - SLACK)
        own_normal, z = turn * normals[i], (gap - expected) / sigma
        facing = -(own_normal * normals[j].conjugate()).real
        faces = min(1.0, max(0.0, 2 * facing - 0.5))
        if width:
            pull = _PULL * faces / (sigma * (1 + (z / width) ** 2)) ** 2
            push = 0.5 / (1 - gap) if gap < 0 else 0.0
            if pull + push < 1e-3 / sigma**2:
                continue
            normal = normals[j] - faces * own_normal
            normal *= turn_b / math.sqrt(normal.real**2 + normal.imag**2)
            lever = turn_b * x + motion[3] - motion[4]
            spin = lever.conjugate() * normal
            error = gap - expected * pull / (pull + push)
            _add_row(system, spin.imag, normal.real, normal.imag, -expected, error, pull + push)
            # Colours tell how far along the seam the piece should slide.
            squares = product = difference = 0.0
            for c in range(3):
                slope = (looks.slopes[j, c] - looks.slopes[i, c]) / (2 * STEP)
                error = channels[j, DETAIL, c] + slope * offset.imag - channels[i, DETAIL, c]
                squares, product, difference = (
                    squares + slope**2,
                    product + slope * error,
                    difference + error**2,
                )
            if squares > 1e-9:
                weight = _PAINT_PULL * pull * sigma**2 / _PULL * squares / (1 + difference)
                _add_row(system, spin.real, -normal.imag, normal.real, 0.0, product / squares, weight)
            continue
        features[_CORNERS] += (
            looks.cornerness[i] * looks.cornerness[j] / (1 + ((gap - expected) / (4 + sigma)) ** 2)
        )
        if faces == 0:
            continue
        fading = faces * (1 - max(0.0, (gap - expected) / FAR) ** 2)
        k = 0
        while k < len(KNOTS) - 2 and z > KNOTS[k + 1]:
            k += 1
        share = min(1.0, max(0.0, (z - KNOTS[k]) / (KNOTS[k + 1] - KNOTS[k])))
        features[_GAPS + k] += fading * (1 - share)
        features[_GAPS + k + 1] += fading * share
        touch = fading / (1 + (max(z, 0.0) / 3) ** 4) if gap > -3 else 0.0
        features[CONTACT] += touch
        features[_SLANT] += touch * (1 - facing)
        features[_STRAIGHT] += touch * looks.straightness[i] * looks.straightness[j]
        features[_SAWN] += touch * abs(looks.sawn[i] - looks.sawn[j])
        for k in range(_SCALES):
            both = looks.lines[i, k] * turn * turn * looks.lines[j, k].conjugate()
            features[_LINES + 2 * k] += touch * both.real
            features[_LINES + 2 * k + 1] += touch * math.sqrt(both.real**2 + both.imag**2)
        for k in range(_CHANNELS):
            sign, squares = -1.0 if k < SHAPE_CHANNELS else 1.0, 1.0
            for c in range(3):
                squares += (channels[i, k, c] - sign * channels[j, k, c]) ** 2
            ratio = looks.rarity[i, k] * looks.rarity[j, k] / squares**2
            # A product in place of a sum of logarithms, which would take most of the time.
            features[_LIKENESS + k] = min(
                1e250, max(1e-250, features[_LIKENESS + k] * (1 + touch * TRUST * (ratio - 1)))
            )
    if width == 0:
        # A crack that ends in a T leaves an outline that runs on from one piece to the other. So does a
        # frame.
        corners, length = rims.corners, min(1.0, features[CONTACT] / (1.5 * SHORT_SEAM))
        for side in (1, 2):
            outline = edge = 0.0
            for i in range(rims.corner_starts[a], rims.corner_starts[a + 1] if features[CONTACT] > 3 else 0):
                for j in range(rims.corner_starts[b], rims.corner_starts[b + 1]):
                    apart = turn * corners[i, 0, 0] + shift - corners[j, 0, 0]
                    facing = -(turn * corners[i, 3 - side, 1] * corners[j, side, 1].conjugate()).real
                    if apart.real**2 + apart.imag**2 < (expected + FAR) ** 2 and facing > 0.8:
                        own, other = turn * corners[i, side, 1], corners[j, 3 - side, 1]
                        bend = (own - other).real ** 2 + (own - other).imag ** 2
                        apart = turn * corners[i, side, 0] + shift - corners[j, 3 - side, 0]
                        jump = (apart * (own + other).conjugate()).imag ** 2 / 4
                        mine = corners[i, 0, 1].real if side == 1 else corners[i, 0, 1].imag
                        theirs = corners[j, 0, 1].imag if side == 1 else corners[j, 0, 1].real
                        outline = max(outline, 1 / (1 + bend / 0.3**2 + jump / 4**2))
                        edge = max(edge, mine * theirs / (1 + bend / 0.07**2 + jump / 1.5**2))
            features[_OUTLINE] += outline * length
            features[_EDGE] += edge * length
        features[_ROOT] = math.sqrt(features[CONTACT])
        features[_SEAMS] = min(1.0, features[CONTACT] / SHORT_SEAM)
        for k in range(_LIKENESS, _LIKENESS + _CHANNELS):
            features[k] = math.log(features[k])
            features[k + _CHANNELS] = max(features[k], 0.0)


@kernel
def _add_row(
    system: Floats, turn: float, x: float, y: float, gap: float, error: float, weight: float
) -> None:
    row = (turn, x, y, gap, error)
    for r in range(4):
        for c in range(5):
            system[r, c] += weight * row[r] * row[c]


@kernel
def measure_pairs(
    rims: Rims,
    looks: Looks,
    turns: Complexes,
    shifts: Complexes,
    pairs: Ints,
    width: float,
    features: Floats,
    systems: Floats,
) -> None:
    """`measure` for each pair, whose first piece must be the smaller. The pivot is that piece's centre."""
    motion = np.empty(5, np.complex128)
    for n in range(len(pairs)):
        a, b = pairs[n, 0], pairs[n, 1]
        motion[0], motion[1], motion[2], motion[3], motion[4] = (
            turns[a],
            turns[b],
            shifts[a],
            shifts[b],
            shifts[a],
        )
        measure(rims, looks, a, b, motion, width, features[n], systems[n])


@kernel
def try_moves(
    rims: Rims,
    looks: Looks,
    turns: Complexes,
    shifts: Complexes,
    groups: Ints,
    members: Ints,
    moves: Ints,
    motions: Complexes,
    totals: Floats,
) -> None:
    """Fit one rigid group of pieces against another, for each move, and add up the features of their seams.

    A move is two pieces. The first one's group is moved by the move's turn and shift in `motions`, which are
    improved in place. The members of piece p's group are `members[groups[p, 0] : groups[p, 1]]`.
    """
    features, system, motion = np.empty(_FEATURES), np.empty((4, 5)), np.empty(5, np.complex128)
    step, near = np.empty((3, 4)), np.empty((16 * len(turns) + 64, 2), np.intp)
    for n in range(len(moves)):
        mover, turn, shift, pairs = moves[n, 0], motions[n, 0], motions[n, 1], 0
        for m in range(groups[mover, 0], groups[mover, 1]):
            for f in range(groups[moves[n, 1], 0], groups[moves[n, 1], 1]):
                p, q = members[m], members[f]
                apart = turn * shifts[p] + shift - shifts[q]
                if apart.real**2 + apart.imag**2 < (
                    rims.radii[p] + rims.radii[q] + FAR / 2
                ) ** 2 and pairs < len(near):
                    near[pairs, 0], near[pairs, 1], pairs = p, q, pairs + 1
        for attempt in range(len(_ROUNDS) + 1):
            width, overlap = _ROUNDS[attempt] if attempt < len(_ROUNDS) else 0.0, 0.0
            pivot = motion[4] = turn * shifts[mover] + shift
            for r in range(3):
                for c in range(4):
                    step[r, c] = STIFFNESS[r] if r == c else 0.0
            for k in range(pairs):
                p, q = near[k, 0], near[k, 1]
                own = 0 if rims.sizes[p] <= rims.sizes[q] else 1
                motion[own], motion[2 + own] = turn * turns[p], turn * shifts[p] + shift
                motion[1 - own], motion[3 - own] = turns[q], shifts[q]
                system.fill(0.0)
                measure(rims, looks, near[k, own], near[k, 1 - own], motion, width, features, system)
                overlap += features[OVERLAP]
                if overlap > CLASH * (1 + pairs / 4):
                    break
                for r in range(3):
                    step[r, 3] += system[r, 4] if own else -system[r, 4]
                    for c in range(3):
                        step[r, c] += system[r, c]
                for c in range(0 if width else _FEATURES):
                    totals[n, c] += features[c]
            if overlap > CLASH * (1 + pairs / 4):
                totals[n, OVERLAP] = 1e6
                break
            if width:
                for r in range(3):  # Gauss and Jordan's elimination
                    for other in range(3):
                        factor = 0.0 if other == r else step[other, r] / step[r, r]
                        for c in range(4):
                            step[other, c] -= factor * step[r, c]
                angle = step[0, 3] / step[0, 0]
                spin = complex(math.cos(angle), math.sin(angle))
                turn = spin * turn
                shift = (
                    spin * (shift - pivot) + pivot + complex(step[1, 3] / step[1, 1], step[2, 3] / step[2, 2])
                )
        motions[n, 0], motions[n, 1] = turn, shift
