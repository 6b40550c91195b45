"""The front of an assembly: its open edges, and a Kalman filter over the junctions at which they start.

All that a further piece can touch is the front, so the inside is forgotten once it has had its say.
Laying a piece measures some junctions anew. The filter tells how likely those measurements are, and moves
every other junction as a joint fit of all the pieces would.
"""

import math
from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Floats, Ints

from .edges import Points, Records
from .kernel import allocating_kernel, kernel

SLOT = np.dtype(
    [
        ("edge", "i8"),
        ("next", "i8"),  # the slot of the open edge that starts where this one ends
        ("previous", "i8"),
        ("junction", "c16"),
        ("corners", "i8"),  # how many meet at the junction
        ("gap", "f8"),  # the angle that they leave open
        ("doubt", "f8"),  # the variance of that angle
        ("toll", "f8"),  # the score for having no mate
        ("turn", "i8"),  # when the edge is to be decided: 0 first; GIVEN_UP once its toll is paid
    ],
    align=True,
)
GIVEN_UP, UNDECIDED = -1, 1 << 30
FREE_SHIFT, FREE_TURN = 1e4, 2 * math.pi  # variances that stand for a flat prior on a piece's pose
LOG_POSES = math.log((2 * math.pi) ** 3 * FREE_SHIFT**2 * FREE_TURN) / 2


class Fit(NamedTuple):
    """A piece laid against a front. `weigh` fills all but `contacts`."""

    contacts: Ints
    """For each edge of the piece, the slot that it mates with, or −1."""
    ties: Ints
    """Rows (corner of the piece, slot of the junction that it lies on)."""
    corners: Points
    """Where the corners lie; then the centre of those that are tied; then the rotation."""
    factor: Floats
    """The Cholesky factor of the covariance of the gaps at the ties."""
    gaps: Floats
    """The gaps, whitened by that factor."""


def empty_fit(edges: Records) -> Fit:
    """Room to fit any piece of a puzzle."""
    sides = int(edges["sides"].max())
    ties = 2 * sides
    return Fit(
        np.full(sides, -1, np.intp),
        np.zeros((ties, 2), np.intp),
        np.zeros(sides + 2, np.complex128),
        np.zeros((2 * ties, 2 * ties)),
        np.zeros(2 * ties),
    )


@kernel
def _part(point: complex, axis: int) -> float:
    return point.imag if axis else point.real


@kernel
def _own_covariance(edges: Records, first: int, corners: Points, i: int, j: int, x: int, y: int) -> float:
    """Between axis x of a piece's corner i and axis y of its corner j, before it is tied to anything."""
    centre, rotation = corners[-2], corners[-1]
    value = FREE_TURN * _part(1j * (corners[i] - centre), x) * _part(1j * (corners[j] - centre), y)
    if x == y:
        value += FREE_SHIFT
    if i == j:
        skew = edges[first + i].skew * rotation * rotation
        value += skew.imag if x != y else edges[first + i].blur + (1 - 2 * x) * skew.real
    return float(value)


@kernel
def weigh(edges: Records, slots: Records, covariance: Floats, first: int, fit: Fit) -> tuple[float, int]:
    """Lay the piece whose first edge is `first`: the log-likelihood of its contacts, and the ties' count."""
    contacts, ties, corners, factor, gaps = fit
    sides, count = edges[first].sides, 0
    for side in range(sides):
        slot = contacts[side]
        if slot >= 0:
            if contacts[side - 1 if side else sides - 1] != slots[slot].next:
                ties[count, 0], ties[count, 1] = side, slots[slot].next
                count += 1
            ties[count, 0], ties[count, 1] = side + 1 if side + 1 < sides else 0, slot
            count += 1
    middle = centre = rotation = 0j
    for tie in range(count):
        middle += edges[first + ties[tie, 0]].corner / count
        centre += slots[ties[tie, 1]].junction / count
    for tie in range(count):
        arm = edges[first + ties[tie, 0]].corner - middle
        rotation += arm.conjugate() * (slots[ties[tie, 1]].junction - centre)
    rotation = rotation / abs(rotation) if rotation else 1 + 0j
    corners[-2], corners[-1] = centre, rotation
    for side in range(sides):
        corners[side] = centre + rotation * (edges[first + side].corner - middle)
    misfit, volume = 0.0, 1.0
    for row in range(2 * count):
        corner, slot, x = ties[row >> 1, 0], ties[row >> 1, 1], row & 1
        gap = _part(slots[slot].junction - corners[corner], x)
        for column in range(row + 1):
            value = covariance[2 * slot + x, 2 * ties[column >> 1, 1] + (column & 1)]
            value += _own_covariance(edges, first, corners, corner, ties[column >> 1, 0], x, column & 1)
            for k in range(column):
                value -= factor[row, k] * factor[column, k]
            if column < row:
                factor[row, column] = value / factor[column, column]
                gap -= factor[row, column] * gaps[column]
            else:
                factor[row, row] = math.sqrt(max(value, 1e-3))
        gaps[row] = gap / factor[row, row]
        misfit += gaps[row] ** 2
        volume *= factor[row, row]
    return LOG_POSES - misfit / 2 - math.log(volume) - count * math.log(2 * math.pi), count


@allocating_kernel
def advance(
    edges: Records,
    slots: Records,
    covariance: Floats,
    first: int,
    fit: Fit,
    new_slots: Records,
    new_covariance: Floats,
) -> int:
    """Write the front that laying a piece leaves, and return its size. No contact starts an island."""
    _, count = weigh(edges, slots, covariance, first, fit)
    origins, kept = _relink(edges, slots, first, fit, new_slots)
    size = len(origins)
    gains = np.empty((2 * count, 2 * size))
    for row in range(2 * count):
        corner, slot, x = fit.ties[row >> 1, 0], fit.ties[row >> 1, 1], row & 1
        for column in range(2 * kept):
            gains[row, column] = covariance[2 * slot + x, 2 * origins[column >> 1] + (column & 1)]
        for column in range(2 * kept, 2 * size):
            gains[row, column] = -_own_covariance(
                edges, first, fit.corners, corner, origins[column >> 1], x, column & 1
            )
        for k in range(row):
            _subtract(gains, row, fit.factor[row, k], gains, k)
        for column in range(2 * size):
            gains[row, column] /= fit.factor[row, row]
        for i in range(size):
            new_slots[i].junction -= complex(gains[row, 2 * i], gains[row, 2 * i + 1]) * fit.gaps[row]
    for i in range(2 * size):  # The covariance before the piece is tied, less what the ties have told.
        origin, x = origins[i >> 1], i & 1
        for j in range(2 * size):
            new_covariance[i, j] = 0.0
        if i < 2 * kept:
            for j in range(kept):
                new_covariance[i, 2 * j] = covariance[2 * origin + x, 2 * origins[j]]
                new_covariance[i, 2 * j + 1] = covariance[2 * origin + x, 2 * origins[j] + 1]
        elif count:
            for j in range(2 * kept, 2 * size):
                new_covariance[i, j] = _own_covariance(
                    edges, first, fit.corners, origin, origins[j >> 1], x, j & 1
                )
        else:  # The first piece of an island defines its frame.
            own = edges[first + origin]
            new_covariance[i, i], new_covariance[i, i ^ 1] = (
                own.blur + (1 - 2 * x) * own.skew.real,
                own.skew.imag,
            )
        for k in range(2 * count):
            _subtract(new_covariance, i, gains[k, i], gains, k)
    return size


@kernel
def _subtract(matrix: Floats, row: int, times: float, other: Floats, other_row: int) -> None:
    for j in range(other.shape[1]):
        matrix[row, j] -= times * other[other_row, j]


@allocating_kernel
def _relink(edges: Records, slots: Records, first: int, fit: Fit, new_slots: Records) -> tuple[Ints, int]:
    """Fill in the new slots: the old ones that stay open, then the piece's own open edges.

    Returns which old slot, or which side of the piece, each comes from; and how many are old.
    """
    sides, old = edges[first].sides, len(slots)
    # Old slots and the piece's sides are numbered in one run here. Mated ones name each other.
    mate, number = np.empty(old + sides, np.intp), np.empty(old + sides, np.intp)
    for i in range(old + sides):
        mate[i] = -1
    for side in range(sides):
        if fit.contacts[side] >= 0:
            mate[old + side], mate[fit.contacts[side]] = fit.contacts[side], old + side
    origins, size, kept = np.empty(old + sides, np.intp), 0, 0
    for i in range(old + sides):
        if mate[i] >= 0:
            continue
        if i < old:
            new_slots[size] = slots[i]
            origins[size], kept = i, kept + 1
        else:
            slot, corner = new_slots[size], edges[first + i - old]
            slot.edge, slot.junction, slot.turn = first + i - old, fit.corners[i - old], UNDECIDED
            slot.corners, slot.gap, slot.doubt = 1, 2 * math.pi - corner.angle, corner.spread[1, 1]
            origins[size] = i - old
        number[i], size = size, size + 1
    for i in range(old + sides):
        if mate[i] >= 0:
            continue
        # Go round the junction at the edge's end, across every new mating, to the next open edge.
        j, corners, filled, doubt = i, 0, 0.0, 0.0
        while True:
            j = slots[j].next if j < old else old + (j - old + 1) % sides
            if mate[j] < 0:
                break
            if j < old:
                corners, filled = corners + slots[j].corners, filled + 2 * math.pi - slots[j].gap
                doubt += slots[j].doubt
            else:
                corners, filled = corners + 1, filled + edges[first + j - old].angle
                doubt += edges[first + j - old].spread[1, 1]
            j = mate[j]
        slot = new_slots[number[j]]
        slot.corners, slot.gap, slot.doubt = slot.corners + corners, slot.gap - filled, slot.doubt + doubt
        new_slots[number[i]].next, slot.previous = number[j], number[i]
    return origins[:size], kept
