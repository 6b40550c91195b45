"""The front of an assembly: its open edges, and a Kalman filter over the junctions at which they start.

A further piece can touch only the front, so the filter keeps no junction that is inside the assembly.
Laying a piece measures some junctions again. The filter tells how likely those measurements are, and moves
every other junction as a joint fit of all the pieces would.
"""

import math
from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Floats, Ints

from .edges import ANGLE, Points, Record, Records
from .kernel import kernel

# A slot is one open edge of the front, with the junction at which it starts.
SLOT = np.dtype(
    [
        ("edge", "i8"),
        ("next", "i8"),  # the slot of the open edge that starts where this one ends
        ("previous", "i8"),
        ("junction", "c16"),
        ("corners", "i8"),  # how many meet at the junction
        ("gap", "f8"),  # the angle that they leave open
        ("gap_variance", "f8"),
        ("penalty", "f8"),  # what is added to the score if the edge has no mate
        ("order", "i8"),  # when this step decides the edge: 0 is first; or one of the two values below
    ],
    align=True,
)
UNMATED = -1  # an earlier step left the edge without a mate, and added its penalty
UNDECIDED = 1 << 30  # later than any order

POSE = np.dtype([("centre", "c16"), ("rotation", "c16")], align=True)
# Variances so large that they stand for a flat prior on a piece's pose, and that prior's log normaliser.
SHIFT_VARIANCE, ROTATION_VARIANCE = 1e4, 2 * math.pi
LOG_POSE_VOLUME = math.log((2 * math.pi) ** 3 * SHIFT_VARIANCE**2 * ROTATION_VARIANCE) / 2
MIN_PIVOT = 1e-3  # keeps the Cholesky factor real in spite of rounding
MATCHED_CORNER, MATCHED_SLOT = range(2)  # the columns of `Fit.matches`


class Front(NamedTuple):
    """The open edges of one assembly."""

    slots: Records
    covariance: Floats
    """Of the junctions' positions. Rows 2i and 2i + 1 are the x and y of slot i."""


class Fit(NamedTuple):
    """A piece laid against a front. The caller sets `contacts`, and `fit_piece` fills in the rest."""

    contacts: Ints
    """For each edge of the piece, the slot that it mates with, or −1."""
    matches: Ints
    """A row for each: the MATCHED_CORNER of the piece, and the MATCHED_SLOT whose junction it lies on."""
    corners: Points
    """Where the corners lie."""
    pose: Record
    """A `POSE`: the centre of the matched junctions, and the piece's rotation about it."""
    cholesky: Floats
    """The Cholesky factor of the covariance of the residuals."""
    residuals: Floats
    """The x and y from each matched corner to its junction, whitened by that factor."""


class Scratch(NamedTuple):
    """Room for `update_front` to work in."""

    gains: Floats
    """The Kalman gain, for whitened residuals."""
    origins: Ints
    """For each new slot, the old slot or the side of the piece that it comes from."""
    mates: Ints
    """For the old slots and then the piece's sides, numbered in one run: the mate of each, or −1."""
    numbers: Ints
    """For the same run: the new slot of each that stays open."""


def empty_scratch(fit: Fit, old: int, new: int) -> Scratch:
    """Room to turn a front of up to `old` slots into one of up to `new`."""
    return Scratch(np.empty((len(fit.residuals), 2 * new)), *np.empty((3, old + len(fit.contacts)), np.intp))


def empty_fit(edges: Records) -> Fit:
    """Room to fit any piece of a puzzle."""
    sides = int(edges["sides"].max())
    matches = 2 * sides
    return Fit(
        np.full(sides, -1, np.intp),
        np.zeros((matches, 2), np.intp),
        np.zeros(sides, np.complex128),
        np.zeros(1, POSE)[0],
        np.zeros((2 * matches, 2 * matches)),
        np.zeros(2 * matches),
    )


@kernel
def _coordinate(point: complex, axis: int) -> float:
    return point.imag if axis else point.real


@kernel
def _prior_covariance(piece: Records, corners: Points, pose: Record, row: int, column: int) -> float:
    """An entry of the covariance of a piece's corners before any is matched, in the layout of a front's."""
    i, x, j, y = row >> 1, row & 1, column >> 1, column & 1
    value = (
        ROTATION_VARIANCE
        * _coordinate(1j * (corners[i] - pose.centre), x)
        * _coordinate(1j * (corners[j] - pose.centre), y)
    )
    if x == y:
        value += SHIFT_VARIANCE
    if i == j:
        anisotropy = piece[i].anisotropy * pose.rotation * pose.rotation
        value += anisotropy.imag if x != y else piece[i].corner_variance + (1 - 2 * x) * anisotropy.real
    return float(value)


@kernel
def fit_piece(piece: Records, front: Front, fit: Fit) -> tuple[float, int]:
    """Fit a piece, given as its edges, to `fit.contacts`: the log-likelihood, and the number of matches."""
    count = _match_corners(len(piece), front.slots, fit.contacts, fit.matches)
    _place_piece(piece, front.slots, fit, count)
    return _log_likelihood(piece, front, fit, count), count


@kernel
def _match_corners(sides: int, slots: Records, contacts: Ints, matches: Ints) -> int:
    """Fill in the `matches` at both ends of every contact, each once, and return how many there are."""
    count = 0
    for side in range(sides):
        slot = contacts[side]
        if slot >= 0:
            if contacts[side - 1 if side else sides - 1] != slots[slot].next:
                matches[count, MATCHED_CORNER], matches[count, MATCHED_SLOT] = side, slots[slot].next
                count += 1
            matches[count, MATCHED_CORNER] = side + 1 if side + 1 < sides else 0
            matches[count, MATCHED_SLOT] = slot
            count += 1
    return count


@kernel
def _place_piece(piece: Records, slots: Records, fit: Fit, count: int) -> None:
    """Fill in the pose and the corners that fit the first `count` matches by least squares (Procrustes)."""
    matches, corners, pose = fit.matches, fit.corners, fit.pose
    middle = centre = rotation = 0j
    for match in range(count):
        middle += piece[matches[match, MATCHED_CORNER]].corner / count
        centre += slots[matches[match, MATCHED_SLOT]].junction / count
    for match in range(count):
        arm = piece[matches[match, MATCHED_CORNER]].corner - middle
        rotation += arm.conjugate() * (slots[matches[match, MATCHED_SLOT]].junction - centre)
    rotation = rotation / abs(rotation) if rotation else 1 + 0j
    pose.centre, pose.rotation = centre, rotation
    for side in range(len(piece)):
        corners[side] = centre + rotation * (piece[side].corner - middle)


@kernel
def _log_likelihood(piece: Records, front: Front, fit: Fit, count: int) -> float:
    """The Gaussian density of the matches' residuals. It fills in those, and their Cholesky factor."""
    slots, covariance = front
    _, matches, corners, pose, cholesky, residuals = fit
    chi2, volume = 0.0, 1.0
    for row in range(2 * count):
        corner, slot, x = matches[row >> 1, MATCHED_CORNER], matches[row >> 1, MATCHED_SLOT], row & 1
        residual = _coordinate(slots[slot].junction - corners[corner], x)
        for column in range(row + 1):
            match, y = column >> 1, column & 1
            other_corner, other_slot = matches[match, MATCHED_CORNER], matches[match, MATCHED_SLOT]
            value = covariance[2 * slot + x, 2 * other_slot + y]
            value += _prior_covariance(piece, corners, pose, 2 * corner + x, 2 * other_corner + y)
            for k in range(column):
                value -= cholesky[row, k] * cholesky[column, k]
            if column < row:
                cholesky[row, column] = value / cholesky[column, column]
                residual -= cholesky[row, column] * residuals[column]
            else:
                cholesky[row, row] = math.sqrt(max(value, MIN_PIVOT))
        residuals[row] = residual / cholesky[row, row]
        chi2 += residuals[row] ** 2
        volume *= cholesky[row, row]
    return LOG_POSE_VOLUME - chi2 / 2 - math.log(volume) - count * math.log(2 * math.pi)


@kernel
def update_front(piece: Records, front: Front, fit: Fit, new_front: Front, scratch: Scratch) -> int:
    """Write the front that laying a piece leaves, and return its size. No contact starts an island."""
    covariance, (new_slots, new_covariance) = front.covariance, new_front
    _, count = fit_piece(piece, front, fit)
    size, kept = _relink(piece, front.slots, fit, new_slots, scratch)
    gains, origins = scratch.gains, scratch.origins
    for row in range(2 * count):
        match, x = row >> 1, row & 1
        corner, slot = fit.matches[match, MATCHED_CORNER], fit.matches[match, MATCHED_SLOT]
        for column in range(2 * kept):
            gains[row, column] = covariance[2 * slot + x, 2 * origins[column >> 1] + (column & 1)]
        for column in range(2 * kept, 2 * size):
            source = 2 * origins[column >> 1] + (column & 1)
            gains[row, column] = -_prior_covariance(piece, fit.corners, fit.pose, 2 * corner + x, source)
        for k in range(row):
            _subtract_row(gains, row, fit.cholesky[row, k], gains, k)
        for column in range(2 * size):
            gains[row, column] /= fit.cholesky[row, row]
        for i in range(size):
            new_slots[i].junction -= complex(gains[row, 2 * i], gains[row, 2 * i + 1]) * fit.residuals[row]
    for i in range(2 * size):  # The prior covariance, less what the matches have told.
        origin, x = origins[i >> 1], i & 1
        for j in range(2 * size):
            new_covariance[i, j] = 0.0
        if i < 2 * kept:
            for j in range(kept):
                new_covariance[i, 2 * j] = covariance[2 * origin + x, 2 * origins[j]]
                new_covariance[i, 2 * j + 1] = covariance[2 * origin + x, 2 * origins[j] + 1]
        elif count:
            for j in range(2 * kept, 2 * size):
                source = 2 * origins[j >> 1] + (j & 1)
                new_covariance[i, j] = _prior_covariance(piece, fit.corners, fit.pose, 2 * origin + x, source)
        else:  # The first piece of an island defines its frame.
            own = piece[origin]
            new_covariance[i, i] = own.corner_variance + (1 - 2 * x) * own.anisotropy.real
            new_covariance[i, i ^ 1] = own.anisotropy.imag
        for k in range(2 * count):
            _subtract_row(new_covariance, i, gains[k, i], gains, k)
    return size


@kernel
def _subtract_row(matrix: Floats, row: int, times: float, other: Floats, other_row: int) -> None:
    for j in range(other.shape[1]):
        matrix[row, j] -= times * other[other_row, j]


@kernel
def _relink(
    piece: Records, slots: Records, fit: Fit, new_slots: Records, scratch: Scratch
) -> tuple[int, int]:
    """Fill in the new slots: the old ones that stay open, then the piece's own open edges.

    Also fills in `scratch.origins`. Returns how many slots there are, and how many of them are old.
    """
    sides, old = len(piece), len(slots)
    _, origins, mate, number = scratch
    for i in range(old + sides):
        mate[i] = -1
    for side in range(sides):
        if fit.contacts[side] >= 0:
            mate[old + side], mate[fit.contacts[side]] = fit.contacts[side], old + side
    size = kept = 0
    for i in range(old + sides):
        if mate[i] >= 0:
            continue
        if i < old:
            new_slots[size] = slots[i]
            origins[size], kept = i, kept + 1
        else:
            slot, corner = new_slots[size], piece[i - old]
            slot.edge, slot.junction, slot.order = corner.first + i - old, fit.corners[i - old], UNDECIDED
            slot.corners, slot.gap = 1, 2 * math.pi - corner.angle
            slot.gap_variance = corner.covariance[ANGLE, ANGLE]
            origins[size] = i - old
        number[i], size = size, size + 1
    _join_slots(piece, slots, new_slots, scratch)
    return size, kept


@kernel
def _join_slots(piece: Records, slots: Records, new_slots: Records, scratch: Scratch) -> None:
    """Link each new slot to the next, and add the corners that now lie between them to their junction."""
    sides, old, mate, number = len(piece), len(slots), scratch.mates, scratch.numbers
    for i in range(old + sides):
        if mate[i] >= 0:
            continue
        # Go round the junction at the edge's end, across every new mating, to the next open edge.
        j, corners, filled, variance = i, 0, 0.0, 0.0
        while True:
            j = slots[j].next if j < old else old + (j - old + 1) % sides
            if mate[j] < 0:
                break
            if j < old:
                corners, filled = corners + slots[j].corners, filled + 2 * math.pi - slots[j].gap
                variance += slots[j].gap_variance
            else:
                corners, filled = corners + 1, filled + piece[j - old].angle
                variance += piece[j - old].covariance[ANGLE, ANGLE]
            j = mate[j]
        slot = new_slots[number[j]]
        slot.corners += corners
        slot.gap -= filled
        slot.gap_variance += variance
        new_slots[number[i]].next, slot.previous = number[j], number[i]
