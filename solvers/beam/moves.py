"""The ways in which an assembly can gain one piece, and their scores.

An assembly decides one open edge at a time, the most constrained first: either some piece lies there, or
the edge has no mate and the next one is decided. No two sequences of decisions give the same assembly.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from cvxbench.geometry import Floats

from .edges import Records
from .front import GIVEN_UP, UNDECIDED, Fit, Ints, weigh
from .pairs import IMPOSSIBLE, Table, worth
from .priors import Priors, closed_junction, drift, open_junction, overlap, toll_after, toll_on_front

MOVE = np.dtype(
    [
        ("score", "f8"),
        ("parent", "i8"),
        ("first", "i8"),  # the first edge of the piece laid
        ("anchor", "i8"),  # the slot that was decided, or −1 for a new island
        ("turn", "i8"),  # how many edges were given up before that
        ("key", "i8"),  # a hash of the new matings
    ],
    align=True,
)
UNPLACED, OPEN = -2, -1
GATE = 3.5  # standard deviations within which a junction may close


class Model(NamedTuple):
    """All that the search knows of a puzzle."""

    edges: Records
    rows: Records
    evidence: Table
    shortlists: Ints
    odds: Floats
    seeds: Ints
    """The pieces' first edges, in the order in which to start islands from them."""
    priors: Priors


class Moves(NamedTuple):
    """The best moves found so far."""

    moves: Records
    contacts: Ints
    heap: Ints
    """The moves' numbers, the worst first."""
    bar: Floats
    """What a move must beat; the margin below the best that is kept; and the work done."""


@njit(cache=True)
def propose(
    model: Model, slots: Records, covariance: Floats, mates: Ints, parent: int, score: float, fit: Fit, found: Moves
) -> None:
    """Add one assembly's moves to those `found`."""
    edges, rows, evidence, shortlists, odds, seeds, priors = model
    turn = 0
    while True:
        anchor = _most_constrained(edges, rows, priors, slots)
        if anchor < 0:
            break
        slot = slots[anchor]
        slot.turn, slot.toll = turn, toll_on_front(priors, rows, slots, covariance, anchor)
        for k in range(shortlists.shape[1]):
            edge = shortlists[slot.edge, k]
            if edge < 0:
                break
            if mates[edge] != UNPLACED:
                continue
            ahead, behind = _zips(edges, rows, evidence, slots, anchor, edge)
            # A closed junction gains much. Without one, the pair's own odds tell nearly all.
            if ahead + behind > 0 or score + odds[slot.edge, k] + 2 > found.bar[0]:
                _try_piece(model, slots, covariance, anchor, edge, ahead, behind, parent, score, fit, found)
        found.bar[2] += shortlists.shape[1] / 20
        score, turn = score + slot.toll, turn + 1
        if score < found.bar[0] - 10:
            return
    for first in seeds:
        if mates[first] == UNPLACED:
            _lay_along(edges, slots, -1, first, 0, -1, fit.contacts)
            _keep(found, score + priors.island, parent, first, -1, turn, _hash(first, first), fit.contacts)
            return


@njit(cache=True)
def _most_constrained(edges: Records, rows: Records, priors: Priors, slots: Records) -> int:
    """The undecided slot that leaves least to guess: few likely mates, a narrow gap beside it, and long."""
    best, chosen = -1e300, -1
    for i in range(len(slots)):
        slot = slots[i]
        if slot.turn == UNDECIDED:
            merit = priors.ent * rows[slot.edge].ease - priors.short * 6 / (1 + edges[slot.edge].length)
            for junction, neighbour in ((i, slot.previous), (slot.next, slot.next)):
                if slots[neighbour].turn == UNDECIDED:
                    merit += priors.wedge * min(1.0, max(0.0, (3.4 - slots[junction].gap) / 2))
            if merit > best:
                best, chosen = merit, i
    return chosen


@njit(cache=True)
def _zips(edges: Records, rows: Records, evidence: Table, slots: Records, anchor: int, edge: int) -> tuple[int, int]:
    """With `edge` on `anchor`: how many of its next edges, and of its previous ones, may lie on the front."""
    most = edges[edge].sides - 1
    ahead, slot, side = 0, anchor, edges[edge].after
    while ahead < most and _may_close(slots, slot, edges, side):
        slot = slots[slot].previous
        if slot == anchor or worth(rows, evidence, slots[slot].edge, side) == IMPOSSIBLE:
            break
        ahead, side = ahead + 1, edges[side].after
    behind, slot, side = 0, slots[anchor].next, edge
    while behind < most and slot != anchor and _may_close(slots, slot, edges, side):
        side = edges[side].before
        if worth(rows, evidence, slots[slot].edge, side) == IMPOSSIBLE:
            break
        behind, slot = behind + 1, slots[slot].next
    return ahead, behind


@njit(cache=True, inline="always")
def _may_close(slots: Records, slot: int, edges: Records, corner: int) -> bool:
    variance = slots[slot].doubt + edges[corner].spread[1, 1]
    return bool((slots[slot].gap - edges[corner].angle) ** 2 < GATE**2 * variance)


@njit(cache=True)
def _lay_along(edges: Records, slots: Records, anchor: int, edge: int, ahead: int, behind: int, contacts: Ints) -> bool:
    """Set the contacts of one run along the front. False if it would use a slot or an edge twice."""
    for side in range(len(contacts)):
        contacts[side] = -1
    for _ in range(behind):
        anchor, edge = slots[anchor].next, edges[edge].before
    slot = anchor
    for step in range(ahead + behind + 1):
        if step and (slot == anchor or step >= edges[edge].sides):
            return False
        contacts[edge - edges[edge].first] = slot
        slot, edge = slots[slot].previous, edges[edge].after
    return True


@njit(cache=True)
def _try_piece(
    model: Model, slots: Records, covariance: Floats, anchor: int, edge: int, ahead: int, behind: int, parent: int, score: float, fit: Fit, found: Moves
) -> None:
    edges, rows, priors = model.edges, model.rows, model.priors
    first, turn = edges[edge].first, slots[anchor].turn
    for forth in range(ahead, -1, -1):
        for back in range(behind, -1, -1):
            if not _lay_along(edges, slots, anchor, edge, forth, back, fit.contacts):
                continue
            found.bar[2] += 1
            gain = contact_score(model, slots, covariance, first, turn, fit, True)
            if score + gain <= found.bar[0]:
                continue
            found.bar[2] += len(slots) / 10
            gain = _touch_elsewhere(model, slots, covariance, first, anchor, gain, fit)
            corners = fit.corners[: edges[first].sides]
            gain += priors.over * overlap(slots, covariance, corners, anchor, wobble(edges, first, fit.contacts))
            key = 0
            for i in range(len(slots)):
                if slots[i].turn < turn and not _touches(fit.contacts, i):
                    gain += toll_after(priors, rows, slots, covariance, i, corners, anchor) - slots[i].toll
            for side in range(edges[first].sides):
                if fit.contacts[side] >= 0:
                    key ^= _hash(first + side, slots[fit.contacts[side]].edge)
            _keep(found, score + gain, parent, first, anchor, turn, key, fit.contacts)


@njit(cache=True)
def wobble(edges: Records, first: int, contacts: Ints) -> float:
    """The variance of the rotation of a piece that is held by its contacts."""
    hold = 0.5
    for side in range(edges[first].sides):
        if contacts[side] >= 0:
            hold += edges[first + side].length
    return 0.3 / hold**2


@njit(cache=True)
def contact_score(model: Model, slots: Records, covariance: Floats, first: int, turn: int, fit: Fit, ahead: bool) -> float:
    """The score for laying a piece with the contacts in `fit`: matings, geometry and junctions."""
    edges, priors, contacts = model.edges, model.priors, fit.contacts
    score, ties = weigh(edges, slots, covariance, first, fit)
    matings = 0
    for side in range(edges[first].sides):
        corner, here, before = edges[first + side], contacts[side], contacts[edges[first + side].before - first]
        if here >= 0:
            matings += 1
            score += worth(model.rows, model.evidence, slots[here].edge, first + side)
            if slots[here].turn < turn:  # It was given up too soon.
                score -= slots[here].toll
        if here >= 0 and before == slots[here].next:
            score += closed_junction(priors, slots[before].corners + 1)
        elif ahead and (here >= 0) != (before >= 0):
            fan = slots[before if before >= 0 else slots[here].next]
            score += open_junction(priors, fan.corners + 1, fan.gap - corner.angle, fan.doubt + corner.spread[1, 1])
    return float(score + priors.piece + (ties - matings - 1) * priors.ring)


@njit(cache=True)
def _touch_elsewhere(model: Model, slots: Records, covariance: Floats, first: int, anchor: int, gain: float, fit: Fit) -> float:
    """Add the contacts with other stretches of the front, as round a hole, that raise the score `gain`."""
    edges, contacts, corners = model.edges, fit.contacts, fit.corners
    sides, turn, shaky = edges[first].sides, slots[anchor].turn, wobble(edges, first, contacts)
    for side in range(sides):
        after, before = edges[first + side].after - first, edges[first + side].before - first
        for i in range(len(slots)):
            if contacts[side] >= 0:
                break
            miss, other = slots[i].junction - corners[after], slots[slots[i].next].junction - corners[side]
            distance = (miss.real**2 + miss.imag**2 + other.real**2 + other.imag**2) / 2
            if distance > edges[first + side].length ** 2 / 4 + 1:
                continue
            if contacts[before] == slots[i].next or contacts[after] == slots[i].previous or _touches(contacts, i):
                continue
            variance = 0.2 + drift(covariance, i, anchor) + shaky * abs(corners[side] - corners[-2]) ** 2
            if distance > GATE**2 * variance or worth(model.rows, model.evidence, slots[i].edge, first + side) == IMPOSSIBLE:
                continue
            contacts[side] = i
            better = contact_score(model, slots, covariance, first, turn, fit, True)
            # Left open, two edges that lie on each other would both pay for a hole.
            if better > gain + 2 * math.log(model.priors.hole) / 2:
                gain = better
            else:
                contacts[side] = -1
                weigh(edges, slots, covariance, first, fit)
    return gain


@njit(cache=True, inline="always")
def _touches(contacts: Ints, slot: int) -> bool:
    for contact in contacts:  # noqa: SIM110 (numba cannot compile a generator here)
        if contact == slot:
            return True
    return False


@njit(cache=True)
def _hash(a: int, b: int) -> int:
    mixed = (min(a, b) * 1_000_003 + max(a, b) + 1) * 6364136223846793005
    return (mixed ^ (mixed >> 31)) * 2862933555777941757


@njit(cache=True)
def _keep(found: Moves, score: float, parent: int, first: int, anchor: int, turn: int, key: int, contacts: Ints) -> None:
    """Put a move in place of the worst, if it clears the bar."""
    moves, heap, bar = found.moves, found.heap, found.bar
    if not score > bar[0]:
        return
    number = heap[0]
    move = moves[number]
    move.score, move.parent, move.first, move.anchor, move.turn, move.key = score, parent, first, anchor, turn, key
    for side in range(len(contacts)):
        found.contacts[number, side] = contacts[side]
    at = 0
    while 2 * at + 1 < len(heap):
        child = 2 * at + 1
        if child + 1 < len(heap) and moves[heap[child + 1]].score < moves[heap[child]].score:
            child += 1
        if moves[heap[child]].score >= score:
            break
        heap[at], at = heap[child], child
    heap[at] = number
    bar[0] = max(bar[0], score - bar[1], moves[heap[0]].score)
