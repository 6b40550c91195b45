"""Compiled kernels that move fragments to close their seams, by Gauss-Newton steps.

A seam's *system* is its normal equations: a row for each unknown, with the right-hand side as a last column.
"""

import math
from typing import Any, NamedTuple

import numpy as np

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
from cvxbench.toolkit.looks import DETAIL, Looks
from cvxbench.toolkit.rims import STEP, Rims

# The unknowns are a piece's turn about a pivot, its shift, and the log of the expected gap.
ANGLE, X, Y, LOG_GAP, ERROR = range(5)
POSE_UNKNOWNS, UNKNOWNS = 3, 4
SYSTEM_SHAPE = UNKNOWNS, UNKNOWNS + 1
TURN, SHIFT = range(2)  # the columns of an array of motions
MOVER, TARGET = range(2)  # the columns of an array of moves
CLASHED = 1e6
"""The overlap that is reported for a move that was given up. Its other features then mean nothing."""

# All are tuned.
STIFFNESS = (1 / 0.1**2, 1 / 4.0**2, 1 / 4.0**2)  # against each step of a fit: 1 / σ² of its turn and shift
NEAR = FAR / 2  # units between two pieces' bounding circles, within which they may share a seam
CLASH = 250.0  # depth of overlap, summed over points, from which a move is given up at once
_CLASH_PAIRS = 4  # For each so many pairs of near pieces, a move is allowed that depth once more.
_REACHES = (3.0, 2.2, 1.6, 1.6)  # in σ: how far from the expected gap a point still pulls, round by round
_PULL, _PAINT_PULL = 0.3, 0.25  # of an independent measurement, for one point's gap and for its colour
_PUSH = 0.5  # 1 / σ² with which a point that just overlaps is pushed out; a deeper one gets less
_LEAST_WEIGHT = 1e-3  # of an independent measurement: a point that counts for less is left out

_LEAST_SLOPE = 1e-9  # squared: a colour that changes less along the rim tells nothing
_PAIRS_A_PIECE, _SPARE_PAIRS = 16, 64  # room for one move's near pairs; any more are left out


class Groups(NamedTuple):
    """Placed pieces in rigid groups. Those of piece p's group are `members[firsts[p] : ends[p]]`."""

    turns: Complexes
    shifts: Complexes
    members: Ints
    firsts: Ints
    ends: Ints


class Scratch(NamedTuple):
    """Room for `fit_moves` to work in."""

    near: Ints
    """Rows (a piece of the moving group, a piece of the target's group)."""
    system: Floats
    """Of one seam."""
    total: Floats
    """The system of all the seams of a move."""


class Seams(NamedTuple):
    """Pairs of pieces that may touch, the smaller first."""

    pairs: Ints
    motions: Complexes
    """(n, 2): the turn and the shift that take the first piece into the second one's frame."""
    moves: Ints
    """The number of the move that makes each."""


class _Motion(NamedTuple):
    turn: complex
    shift: complex


def empty_scratch(pieces: int) -> Scratch:
    """Room to try moves among so many pieces."""
    near = np.empty((_PAIRS_A_PIECE * pieces + _SPARE_PAIRS, 2), np.intp)
    return Scratch(near, np.empty(SYSTEM_SHAPE), np.empty(SYSTEM_SHAPE))


@entry_kernel
def add_systems(
    rims: Rims, looks: Looks, turns: Complexes, shifts: Complexes, pairs: Ints, reach: float, systems: Floats
) -> None:
    """Add each pair's system to `systems`. The first piece, the smaller, turns about its centre."""
    for n in range(len(pairs)):
        a, b = pairs[n, 0], pairs[n, 1]
        one, other = Placed(a, turns[a], shifts[a]), Placed(b, turns[b], shifts[b])
        _add_system(rims, looks, one, other, one.shift, reach, systems[n])


@entry_kernel
def fit_moves(
    rims: Rims, looks: Looks, groups: Groups, moves: Ints, motions: Complexes, seams: Seams, scratch: Scratch
) -> tuple[int, int]:
    """Fit one rigid group of pieces against another, for each move, and list the seams that each would make.

    A move is two pieces. The first one's group is moved by the move's turn and shift in `motions`, which are
    improved in place. A move that clashes lists nothing. It stops when `seams` is full, and gives the numbers
    of moves done and of seams listed.
    """
    listed = 0
    for n in range(len(moves)):
        mover, motion = moves[n, MOVER], _Motion(motions[n, TURN], motions[n, SHIFT])
        near = scratch.near[: _find_near(rims.radii, groups, mover, moves[n, TARGET], motion, scratch.near)]
        if listed + len(near) > len(seams.moves):
            return n, listed
        clear = True
        for reach in _REACHES:
            pivot = motion.turn * groups.shifts[mover] + motion.shift
            clear = _sum_systems(rims, looks, groups, near, motion, pivot, reach, scratch)
            if not clear:
                break
            motion = _improved(motion, pivot, scratch.total)
        motions[n, TURN], motions[n, SHIFT] = motion
        for k in range(len(near) if clear else 0):
            a, b = _smaller_first(rims.sizes, groups, near[k, MOVER], near[k, TARGET], motion)
            pair = pair_of(looks, a, b)
            seams.pairs[listed, 0], seams.pairs[listed, 1], seams.moves[listed] = pair.a, pair.b, n
            seams.motions[listed, TURN], seams.motions[listed, SHIFT] = pair.turn, pair.shift
            listed += 1
    return len(moves), listed


@kernel
def _find_near(radii: Floats, groups: Groups, mover: int, target: int, motion: _Motion, near: Ints) -> int:
    """Write the pairs that a move brings NEAR each other, and return how many there are."""
    count = 0
    for m in range(groups.firsts[mover], groups.ends[mover]):
        for t in range(groups.firsts[target], groups.ends[target]):
            p, q = groups.members[m], groups.members[t]
            apart = motion.turn * groups.shifts[p] + motion.shift - groups.shifts[q]
            if squared_length(apart) < (radii[p] + radii[q] + NEAR) ** 2 and count < len(near):
                near[count, MOVER], near[count, TARGET] = p, q
                count += 1
    return count


@kernel
def _smaller_first(sizes: Floats, groups: Groups, p: int, q: int, motion: _Motion) -> tuple[Placed, Placed]:
    """Piece `p` after the motion, and piece `q` where it lies."""
    moved = Placed(p, motion.turn * groups.turns[p], motion.turn * groups.shifts[p] + motion.shift)
    fixed = Placed(q, groups.turns[q], groups.shifts[q])
    return (moved, fixed) if sizes[p] <= sizes[q] else (fixed, moved)


@kernel
def is_clash(overlap: Any, pairs: Any) -> Any:
    """Whether a move with so many near pairs overlaps too much. Python may give it arrays."""
    return overlap > CLASH * (1 + pairs / _CLASH_PAIRS)


@kernel
def _sum_systems(
    rims: Rims,
    looks: Looks,
    groups: Groups,
    near: Ints,
    motion: _Motion,
    pivot: complex,
    reach: float,
    scratch: Scratch,
) -> bool:
    """Fill `scratch.total` with the system that gives the moving group's next step. False at a clash."""
    system, total, overlap = scratch.system, scratch.total, 0.0
    total.fill(0.0)
    for r in range(POSE_UNKNOWNS):
        total[r, r] = STIFFNESS[r]
    for k in range(len(near)):
        a, b = _smaller_first(rims.sizes, groups, near[k, MOVER], near[k, TARGET], motion)
        system.fill(0.0)
        overlap += _add_system(rims, looks, a, b, pivot, reach, system)
        if is_clash(overlap, len(near)):
            return False
        # A step undoes the error. If `a` is the piece that stays, the group makes the opposite step.
        sign = -1.0 if a.piece == near[k, MOVER] else 1.0
        for r in range(POSE_UNKNOWNS):
            total[r, ERROR] += sign * system[r, ERROR]
            for c in range(POSE_UNKNOWNS):
                total[r, c] += system[r, c]
    return True


@kernel
def _improved(motion: _Motion, pivot: complex, system: Floats) -> _Motion:
    """The motion after the step that solves `system` for a pose. Gauss-Jordan elimination uses it up."""
    for r in range(POSE_UNKNOWNS):
        for other in range(POSE_UNKNOWNS):
            factor = 0.0 if other == r else system[other, r] / system[r, r]
            for c in range(ERROR + 1):
                system[other, c] -= factor * system[r, c]
    angle = system[ANGLE, ERROR] / system[ANGLE, ANGLE]
    turn = complex(math.cos(angle), math.sin(angle))
    shift = complex(system[X, ERROR] / system[X, X], system[Y, ERROR] / system[Y, Y])
    return _Motion(turn * motion.turn, turn * (motion.shift - pivot) + pivot + shift)


@kernel
def _add_system(
    rims: Rims, looks: Looks, a: Placed, b: Placed, pivot: complex, reach: float, system: Floats
) -> float:
    """Add the system for moving `a` against `b`, and return their overlap.

    A point pulls towards the expected gap if it is within about `reach` σ of that, and pushes if it overlaps.
    """
    pair, overlap = pair_of(looks, a, b), 0.0
    for point in range(rims.starts[a.piece], rims.starts[a.piece + 1]):
        gap = gap_at(rims, pair, point)
        if gap.opposite == TOO_FAR:
            continue
        overlap += overlap_at(gap)
        pull = _PULL * gap.weight / (pair.sigma * (1 + (gap.excess / reach) ** 2)) ** 2
        push = _PUSH / (1 - gap.width) if gap.width < 0 else 0.0
        if pull + push < _LEAST_WEIGHT / pair.sigma**2:
            continue
        across = rims.normals[gap.opposite] - gap.weight * gap.normal
        across *= b.turn / math.sqrt(squared_length(across))
        # How fast a turn about the pivot moves the point: x along the seam, and y across it.
        moment = (b.turn * gap.place + b.shift - pivot).conjugate() * across
        error = gap.width - pair.expected * pull / (pull + push)
        _add_equation(system, moment.imag, across, -pair.expected, error, pull + push)
        slide, weight = _slide_by_colour(looks, pair, gap, pull)
        if weight > 0:
            _add_equation(system, moment.real, complex(-across.imag, across.real), 0.0, slide, weight)
    return overlap


@kernel
def _slide_by_colour(looks: Looks, pair: Pair, gap: Gap, pull: float) -> tuple[float, float]:
    """How far along the seam a point is from where the colours match, and the weight of that estimate."""
    i, j = gap.point, gap.opposite
    slopes = product = errors = 0.0
    for c in range(3):
        slope = (looks.slopes[j, c] - looks.slopes[i, c]) / (2 * STEP)
        error = looks.channels[j, DETAIL, c] + slope * gap.along - looks.channels[i, DETAIL, c]
        slopes, product, errors = slopes + slope**2, product + slope * error, errors + error**2
    if slopes <= _LEAST_SLOPE:
        return 0.0, 0.0
    return product / slopes, _PAINT_PULL * pull * pair.sigma**2 / _PULL * slopes / (1 + errors)


@kernel
def _add_equation(
    system: Floats, by_angle: float, by_shift: complex, by_log_gap: float, error: float, weight: float
) -> None:
    """Add one measurement: its slopes in the unknowns, and its error."""
    row = (by_angle, by_shift.real, by_shift.imag, by_log_gap, error)
    for r in range(UNKNOWNS):
        for c in range(UNKNOWNS + 1):
            system[r, c] += weight * row[r] * row[c]
