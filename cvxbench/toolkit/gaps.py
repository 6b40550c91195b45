"""The gap between two placed fragments, point by point. `seams.py` scores it, and `closing.py` evens it out.

A piece is placed by a complex `turn` of length 1, which multiplies its rim, and a complex `shift`. Lengths
are in the units of `rims.py`.
"""

import math
from pathlib import Path
from typing import NamedTuple

from cvxbench.system.compiling import cached_compiler, inner_compiler
from cvxbench.toolkit.looks import Looks
from cvxbench.toolkit.rims import CELL, STEP, Rims

# All are tuned.
FAR = 20.0  # units past the expected gap, from which two rims say nothing of each other
NOISE, SPREAD = 0.5, 0.42  # A gap's σ is NOISE units, plus SPREAD times the expected gap.
SLACK = 0.6  # units by which traced outlines may overlap at no cost
_NOT_FACING, _FULLY_FACING = 0.25, 0.75  # the values of `Gap.facing` at which a point's weight is 0 and 1

TOO_FAR = -1
"""In place of the opposite point, where the other rim is out of reach."""

# No kernel makes an array, so none needs numba's reference counts, which would be paid at every step.
_OPTIONS = {"_nrt": False, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = ("rims.py", "looks.py", "gaps.py", "seams.py", "closing.py")

entry_kernel = cached_compiler([Path(__file__).with_name(name) for name in _SOURCES], **_OPTIONS)
"""Compiles a function that Python calls, and keeps it on the disk."""
kernel = inner_compiler(forceinline=True, **_OPTIONS)
"""Compiles a function that only kernels call."""


class Placed(NamedTuple):
    """A piece and where it lies."""

    piece: int
    turn: complex
    shift: complex


class Pair(NamedTuple):
    """Two pieces. The points of `a` are looked up in the field of `b`, so `a` should be the smaller."""

    a: int
    b: int
    turn: complex
    """With `shift`, it takes `a` into the frame of `b`."""
    shift: complex
    expected: float
    """The width that the gap would have along a true seam."""
    sigma: float


class Gap(NamedTuple):
    """What one point of a pair's `a` finds across the gap. Places and directions are in the frame of `b`."""

    point: int
    opposite: int
    """The nearest point of `b`. If it is TOO_FAR, the fields below mean nothing."""
    place: complex
    normal: complex
    width: float
    """Negative where the pieces overlap."""
    along: float
    """How far along the rim of `b` the point lies from the opposite one."""
    excess: float
    """How much wider than expected the gap is, in its σ."""
    facing: float
    """1 where the two rims face each other squarely, and 0 where they are at a right angle."""
    weight: float
    """From 0 to 1: how much the point counts, given how it faces."""


@kernel
def pair_of(looks: Looks, a: Placed, b: Placed) -> Pair:
    """Two pieces that are placed in one frame."""
    back, expected = b.turn.conjugate(), looks.half_gaps[a.piece] + looks.half_gaps[b.piece]
    sigma = NOISE + SPREAD * expected
    return Pair(a.piece, b.piece, a.turn * back, (a.shift - b.shift) * back, expected, sigma)


@kernel
def gap_at(rims: Rims, pair: Pair, point: int) -> Gap:
    """The gap at one point of the pair's `a`."""
    place, reach = pair.turn * rims.points[point] + pair.shift, pair.expected + FAR
    opposite, offset = _nearest_point(rims, pair.b, place, reach)
    width, along = offset.real, offset.imag
    if abs(along) > STEP:  # Round a corner, the tangent is no guide.
        width = math.copysign(math.sqrt(width * width + along * along), width)
    if opposite == TOO_FAR or width > reach:
        return Gap(point, TOO_FAR, 0j, 0j, 0.0, 0.0, 0.0, 0.0, 0.0)
    normal, excess = pair.turn * rims.normals[point], (width - pair.expected) / pair.sigma
    facing = -(normal * rims.normals[opposite].conjugate()).real
    weight = min(1.0, max(0.0, (facing - _NOT_FACING) / (_FULLY_FACING - _NOT_FACING)))
    return Gap(point, opposite, place, normal, width, along, excess, facing, weight)


@kernel
def overlap_at(gap: Gap) -> float:
    """How deep the point lies in the other piece, past the SLACK."""
    return max(0.0, -gap.width - SLACK)


@kernel
def squared_length(vector: complex) -> float:
    """|vector|², without the root that `abs` would take."""
    return vector.real**2 + vector.imag**2


@kernel
def _nearest_point(rims: Rims, piece: int, place: complex, reach: float) -> tuple[int, complex]:
    """A piece's nearest point, or TOO_FAR; and the way from it to `place`: x outwards, y along the rim."""
    origin, rows, columns = (
        rims.field_origins[piece],
        rims.field_shapes[piece, 0],
        rims.field_shapes[piece, 1],
    )
    row, column = (place.imag - origin.imag) / CELL, (place.real - origin.real) / CELL
    if not (0 <= row < rows and 0 <= column < columns):
        return TOO_FAR, 0j
    point = int(rims.nearest[rims.field_starts[piece] + int(row) * columns + int(column)])
    offset = (place - rims.points[point]) * rims.normals[point].conjugate()
    if offset.real > reach:
        return TOO_FAR, 0j
    if abs(offset.imag) > STEP / 2:  # The field's cells are coarse, so the next point may be nearer.
        first, end = rims.starts[piece], rims.starts[piece + 1]
        point += 1 if offset.imag > 0 else -1
        point = end - 1 if point < first else first if point == end else point
        offset = (place - rims.points[point]) * rims.normals[point].conjugate()
    return point, offset
