"""The ways in which an assembly can gain one piece, and their scores.

An assembly decides one open edge at a time, the most constrained first: either some piece lies there, or
the edge has no mate and the next one is decided. No two sequences of decisions give the same assembly.
"""

import math
from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Floats

from .edges import Ints, Records
from .front import GIVEN_UP, UNDECIDED, Fit, weigh
from .kernel import kernel
from .pairs import IMPOSSIBLE, Table, worth
from .priors import (
    CLOSURE,
    ISLAND,
    Priors,
    closed_junction,
    drift,
    open_junction,
    overlap,
    toll_after,
    toll_on_front,
)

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
BAR, WORK = 0, 1
MARGIN = 20.0  # nats below the best at which an assembly is dropped, however wide the beam
MOST_GAIN = 10.0  # that a later move is hoped to make up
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
    """At BAR, the score that a move must beat. At WORK, the work done, in trial fits."""


@kernel
def propose(
    model: Model,
    slots: Records,
    covariance: Floats,
    mates: Ints,
    parent: int,
    score: float,
    fit: Fit,
    found: Moves,
) -> None:
    """Add one assembly's moves to those `found`."""
    edges, rows, evidence, shortlists, odds, seeds, priors = model
    turn = 0
    while True:
        anchor = _most_constrained(edges, rows, slots)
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
            ahead, hope_ahead = _zip(edges, rows, evidence, slots, anchor, edge, True)
            behind, hope_behind = _zip(edges, rows, evidence, slots, anchor, edge, False)
            if score + odds[slot.edge, k] + hope_ahead + hope_behind > found.bar[BAR]:
                _try_piece(model, slots, covariance, anchor, edge, ahead, behind, parent, score, fit, found)
        found.bar[WORK] += shortlists.shape[1] / 20
        score, turn = score + slot.toll, turn + 1
        if score < found.bar[BAR] - MOST_GAIN:
            return
    for first in seeds:
        if mates[first] == UNPLACED:
            _clear(fit.contacts)
            _keep(found, score + ISLAND, parent, first, -1, turn, _hash(first, first), fit.contacts)
            return


@kernel
def _most_constrained(edges: Records, rows: Records, slots: Records) -> int:
    """The undecided slot that leaves least to guess: a narrow gap beside it, few likely mates, and short.

    The weights are tuned. They change how soon the search finds an assembly, not how it is judged.
    """
    best, chosen = -1e300, -1
    for i in range(len(slots)):
        slot = slots[i]
        if slot.turn == UNDECIDED:
            merit = rows[slot.edge].ease / 2 + 12 / (1 + edges[slot.edge].length)
            for junction, neighbour in ((i, slot.previous), (slot.next, slot.next)):
                if slots[neighbour].turn == UNDECIDED:
                    merit += 6 * min(1.0, max(0.0, (3.4 - slots[junction].gap) / 2))
            if merit > best:
                best, chosen = merit, i
    return chosen


@kernel
def _zip(
    edges: Records, rows: Records, evidence: Table, slots: Records, anchor: int, edge: int, ahead: bool
) -> tuple[int, float]:
    """With `edge` on `anchor`, how many of the piece's next edges (or previous ones) may lie on the front too.

    Also a quick estimate, from lengths and angles, of the most that this can gain.
    """
    count, gain, best, slot = 0, 0.0, 0.0, anchor
    while count < edges[edge].sides - 1:
        if ahead:
            fan, slot, edge = slots[slot], slots[slot].previous, edges[edge].after
            corner = edges[edge]
        else:
            corner, slot, edge = edges[edge], slots[slot].next, edges[edge].before
            fan = slots[slot]
        one, other, doubt = edges[slots[slot].edge], edges[edge], fan.doubt + corner.spread[1, 1]
        misfit = (fan.gap - corner.angle) ** 2 / doubt
        if slot == anchor or misfit > GATE**2:
            break
        value = worth(rows, evidence, slots[slot].edge, edge)
        if value == IMPOSSIBLE:
            break
        variance = one.spread[0, 0] + other.spread[0, 0]
        misfit += (one.length - other.length) ** 2 / variance
        gain += (
            value
            + CLOSURE
            - (misfit + math.log(4 * math.pi**2 * variance * doubt * (other.length**2 + 0.25))) / 2
        )
        count, best = count + 1, max(best, gain)
    return count, best


@kernel
def _lay_along(
    edges: Records, slots: Records, anchor: int, edge: int, ahead: int, behind: int, contacts: Ints
) -> bool:
    """Set the contacts of one run along the front. False if it would use a slot or an edge twice."""
    _clear(contacts)
    for _ in range(behind):
        anchor, edge = slots[anchor].next, edges[edge].before
    slot = anchor
    for step in range(ahead + behind + 1):
        if step and (slot == anchor or step >= edges[edge].sides):
            return False
        contacts[edge - edges[edge].first] = slot
        slot, edge = slots[slot].previous, edges[edge].after
    return True


@kernel
def _try_piece(
    model: Model,
    slots: Records,
    covariance: Floats,
    anchor: int,
    edge: int,
    ahead: int,
    behind: int,
    parent: int,
    score: float,
    fit: Fit,
    found: Moves,
) -> None:
    edges, rows, priors = model.edges, model.rows, model.priors
    first, turn = edges[edge].first, slots[anchor].turn
    for forth in range(ahead, -1, -1):
        for back in range(behind, -1, -1):
            if not _lay_along(edges, slots, anchor, edge, forth, back, fit.contacts):
                continue
            found.bar[WORK] += 1
            gain = contact_score(model, slots, covariance, first, turn, fit)
            if score + gain <= found.bar[BAR]:
                continue
            found.bar[WORK] += len(slots) / 10
            gain = _touch_elsewhere(model, slots, covariance, first, anchor, gain, fit)
            corners = fit.corners[: edges[first].sides]
            gain += overlap(slots, covariance, corners, anchor, wobble(edges, first, fit.contacts))
            key = 0
            for i in range(len(slots)):
                if slots[i].turn < turn and not _touches(fit.contacts, i):
                    gain += toll_after(priors, rows, slots, covariance, i, corners, anchor) - slots[i].toll
            for side in range(edges[first].sides):
                if fit.contacts[side] >= 0:
                    key ^= _hash(first + side, slots[fit.contacts[side]].edge)
            _keep(found, score + gain, parent, first, anchor, turn, key, fit.contacts)


@kernel
def wobble(edges: Records, first: int, contacts: Ints) -> float:
    """The variance of the rotation of a piece that is held by its contacts."""
    hold = 0.5
    for side in range(edges[first].sides):
        if contacts[side] >= 0:
            hold += edges[first + side].length
    return 0.3 / hold**2


@kernel
def contact_score(model: Model, slots: Records, covariance: Floats, first: int, turn: int, fit: Fit) -> float:
    """The score for laying a piece with the contacts in `fit`: matings, geometry and junctions.

    `turn` is that of the edge being decided. With GIVEN_UP nothing is, and open junctions do not count.
    """
    edges, priors, contacts = model.edges, model.priors, fit.contacts
    score, ties = weigh(edges, slots, covariance, first, fit)
    matings = 0
    for side in range(edges[first].sides):
        corner, here, before = (
            edges[first + side],
            contacts[side],
            contacts[edges[first + side].before - first],
        )
        if here >= 0:
            matings += 1
            score += worth(model.rows, model.evidence, slots[here].edge, first + side)
            if slots[here].turn < turn:  # It was given up too soon.
                score -= slots[here].toll
        if here >= 0 and before == slots[here].next:
            score += closed_junction(priors, slots[before].corners + 1)
        elif turn != GIVEN_UP and (here >= 0) != (before >= 0):
            fan = slots[before if before >= 0 else slots[here].next]
            score += open_junction(
                priors, fan.corners + 1, fan.gap - corner.angle, fan.doubt + corner.spread[1, 1]
            )
    return float(score + priors.piece + (ties - matings - 1) * priors.ring)


@kernel
def _touch_elsewhere(
    model: Model, slots: Records, covariance: Floats, first: int, anchor: int, gain: float, fit: Fit
) -> float:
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
            if (
                contacts[before] == slots[i].next
                or contacts[after] == slots[i].previous
                or _touches(contacts, i)
            ):
                continue
            variance = 0.2 + drift(covariance, i, anchor) + shaky * abs(corners[side] - corners[-2]) ** 2
            if (
                distance > GATE**2 * variance
                or worth(model.rows, model.evidence, slots[i].edge, first + side) == IMPOSSIBLE
            ):
                continue
            contacts[side] = i
            better = contact_score(model, slots, covariance, first, turn, fit)
            # Left open, two edges that lie on each other would cost at least a hole.
            if better > gain + math.log(model.priors.hole):
                gain = better
            else:
                contacts[side] = -1
                weigh(edges, slots, covariance, first, fit)
    return gain


@kernel
def _clear(contacts: Ints) -> None:
    for side in range(len(contacts)):
        contacts[side] = -1


@kernel
def _touches(contacts: Ints, slot: int) -> bool:
    for contact in contacts:  # noqa: SIM110 (numba cannot compile a generator here)
        if contact == slot:
            return True
    return False


@kernel
def _hash(a: int, b: int) -> int:
    mixed = (min(a, b) * 1_000_003 + max(a, b) + 1) * 6364136223846793005
    return (mixed ^ (mixed >> 31)) * 2862933555777941757


@kernel
def _keep(
    found: Moves, score: float, parent: int, first: int, anchor: int, turn: int, key: int, contacts: Ints
) -> None:
    """Put a move in place of the worst, if it clears the bar."""
    moves, heap, bar = found.moves, found.heap, found.bar
    if not score > bar[BAR]:
        return
    number = heap[0]
    move = moves[number]
    move.score, move.parent, move.first, move.anchor, move.turn, move.key = (
        score,
        parent,
        first,
        anchor,
        turn,
        key,
    )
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
    bar[BAR] = max(bar[BAR], score - MARGIN, moves[heap[0]].score)
