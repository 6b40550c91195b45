"""Which edges of a piece lie on the front, and what that scores."""

import math
from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Ints

from .edges import ANGLE, LENGTH, SOFT_MIN_LENGTH, Records, edges_of
from .front import UNMATED, Fit, Front, fit_piece
from .kernel import kernel
from .model import Model
from .pairs import IMPOSSIBLE, Pairs, mating_score
from .priors import CLOSURE_SCORE, closed_junction_score, open_junction_score, relative_variance
from .prospects import prospect

MAX_RUN = 6  # contacts on each side of the anchor; it bounds the work on a piece of very many like edges
GATE = 3.5  # standard deviations within which a junction may close; tuned
CONTACT_VARIANCE = 0.2  # in ε², of a corner about its junction, before the front's own error; tuned
# A laid piece's rotation has the variance ROTATION_NOISE / (MIN_LEVER + the length of its contacts)². Tuned.
ROTATION_NOISE, MIN_LEVER = 0.3, 0.5


class Run(NamedTuple):
    """Neighbouring edges of a piece that lie on neighbouring slots of the front."""

    anchor: int
    """The slot that is being decided."""
    edge: int
    """The edge that lies on it."""
    ahead: int
    """How many of the edges after that one lie on the front too."""
    behind: int
    """How many of the edges before it do."""


@kernel
def extend_run(
    edges: Records, pairs: Pairs, slots: Records, anchor: int, edge: int, ahead: np.bool_
) -> tuple[int, float]:
    """With `edge` on `anchor`, how many more of the piece's edges, ahead or behind, may lie on the front.

    Also a quick estimate, from lengths and angles, of the most that this can gain.
    """
    count, gain, best, slot = 0, 0.0, 0.0, anchor
    while count < min(edges[edge].sides - 1, MAX_RUN):
        if ahead:
            junction, slot, edge = slots[slot], slots[slot].previous, edges[edge].after
            corner = edges[edge]
        else:
            corner, slot, edge = edges[edge], slots[slot].next, edges[edge].before
            junction = slots[slot]
        one, other = edges[slots[slot].edge], edges[edge]
        angle_variance = junction.gap_variance + corner.covariance[ANGLE, ANGLE]
        chi2 = (junction.gap - corner.angle) ** 2 / angle_variance
        if slot == anchor or chi2 > GATE**2:
            break
        score = mating_score(pairs, slots[slot].edge, edge)
        if score == IMPOSSIBLE:
            break
        length_variance = one.covariance[LENGTH, LENGTH] + other.covariance[LENGTH, LENGTH]
        chi2 += (one.length - other.length) ** 2 / length_variance
        volume = 4 * math.pi**2 * length_variance * angle_variance * (other.length**2 + SOFT_MIN_LENGTH**2)
        gain += score + CLOSURE_SCORE - (chi2 + math.log(volume)) / 2
        count, best = count + 1, max(best, gain)
    return count, best


@kernel
def set_contacts(edges: Records, slots: Records, run: Run, contacts: Ints) -> bool:
    """Set the contacts to those of one run. False if it would use a slot or an edge twice."""
    clear_contacts(contacts)
    start, edge = run.anchor, run.edge
    for _ in range(run.behind):
        start, edge = slots[start].next, edges[edge].before
    slot = start
    for step in range(run.ahead + run.behind + 1):
        if step and (slot == start or step >= edges[edge].sides):
            return False
        contacts[edge - edges[edge].first] = slot
        slot, edge = slots[slot].previous, edges[edge].after
    return True


@kernel
def contact_score(model: Model, front: Front, first: int, order: int, fit: Fit) -> float:
    """The score for laying a piece with the contacts in `fit`: matings, geometry and junctions.

    `order` is that of the slot being decided. If it is UNMATED, none is, and open junctions do not count.
    """
    piece, priors, slots, contacts = edges_of(model.edges, first), model.priors, front.slots, fit.contacts
    score, matches = fit_piece(piece, front, fit)
    matings = 0
    for side in range(len(piece)):
        corner, here, before = piece[side], contacts[side], contacts[piece[side].before - first]
        if here >= 0:
            matings += 1
            score += mating_score(model.pairs, slots[here].edge, first + side)
            if slots[here].order < order:  # It was left without a mate too soon.
                score -= slots[here].penalty
        if here >= 0 and before == slots[here].next:
            score += closed_junction_score(priors, slots[before].corners + 1)
        elif order != UNMATED and (here >= 0) != (before >= 0):
            junction = slots[before if before >= 0 else slots[here].next]
            variance = junction.gap_variance + corner.covariance[ANGLE, ANGLE]
            score += open_junction_score(priors, junction.corners + 1, junction.gap - corner.angle, variance)
    if len(model.prospects):
        score += _prospect_gain(model, slots, first, contacts)
    return float(score + priors.piece_score + (matches - matings - 1) * priors.loop_score)


@kernel
def _prospect_gain(model: Model, slots: Records, first: int, contacts: Ints) -> float:
    """The prospects of the junctions that a piece leaves open, less those that they had before."""
    edges, table, gain = model.edges, model.prospects, 0.0
    for corner in range(first, first + edges[first].sides):
        here, before = contacts[corner - first], contacts[edges[corner].before - first]
        if here < 0 and before < 0:
            continue
        slot = slots[before if before >= 0 else slots[here].next]
        start, end = slot.edge, edges[slots[slot.previous].edge].after
        if slot.corners > 1:
            gain -= prospect(table, start, end, slot.gap)
        if here < 0:
            gain += prospect(table, corner, end, slot.gap - edges[corner].angle)
        elif before < 0:
            gain += prospect(table, start, corner, slot.gap - edges[corner].angle)
    return gain


@kernel
def add_other_contacts(model: Model, front: Front, first: int, anchor: int, gain: float, fit: Fit) -> float:
    """Add the contacts with other stretches of the front, as round a hole, that raise the score `gain`."""
    piece, slots, contacts, corners = edges_of(model.edges, first), front.slots, fit.contacts, fit.corners
    order, angle_variance = slots[anchor].order, rotation_variance(piece, contacts)
    for side in range(len(piece)):
        after, before = piece[side].after - first, piece[side].before - first
        for i in range(len(slots)):
            if contacts[side] >= 0:
                break
            end, start = slots[i].junction - corners[after], slots[slots[i].next].junction - corners[side]
            squared_error = (end.real**2 + end.imag**2 + start.real**2 + start.imag**2) / 2
            if squared_error > piece[side].length ** 2 / 4 + 1:  # about half the edge, or ε if it is short
                continue
            if contacts[before] == slots[i].next or contacts[after] == slots[i].previous:
                continue
            if touches(contacts, i):
                continue
            lever = abs(corners[side] - fit.pose.centre)
            variance = CONTACT_VARIANCE + relative_variance(front, i, anchor) + angle_variance * lever**2
            if squared_error > GATE**2 * variance:
                continue
            if mating_score(model.pairs, slots[i].edge, first + side) == IMPOSSIBLE:
                continue
            contacts[side] = i
            new_gain = contact_score(model, front, first, order, fit)
            # Left open, two edges that lie on each other would cost at least a hole.
            if new_gain > gain + math.log(model.priors.hole_probability):
                gain = new_gain
            else:
                contacts[side] = -1
                fit_piece(piece, front, fit)
    return gain


@kernel
def rotation_variance(piece: Records, contacts: Ints) -> float:
    """The variance of the rotation of a piece that is held by its contacts."""
    lever = MIN_LEVER
    for side in range(len(piece)):
        if contacts[side] >= 0:
            lever += piece[side].length
    return ROTATION_NOISE / lever**2


@kernel
def clear_contacts(contacts: Ints) -> None:
    for side in range(len(contacts)):
        contacts[side] = -1


@kernel
def touches(contacts: Ints, slot: int) -> bool:
    for contact in contacts:  # noqa: SIM110 (numba cannot compile a generator here)
        if contact == slot:
            return True
    return False
