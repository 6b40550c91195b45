"""The ways in which an assembly can gain one piece, and their scores.

An assembly decides one open edge at a time, the most constrained first: either some piece lies there, or
the edge has no mate and the next one is decided. No two sequences of decisions give the same assembly.
"""

from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Floats, Ints

from .contacts import clear, contact_score, lay_along, touch_elsewhere, touches, wobble, zip_up
from .edges import Records
from .front import UNDECIDED, Fit
from .kernel import kernel
from .model import UNPLACED, Model
from .priors import (
    ISLAND,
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
BAR, WORK = 0, 1
MARGIN = 20.0  # nats below the best at which an assembly is dropped, however wide the beam
MOST_GAIN = 10.0  # that a later move is hoped to make up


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
        anchor = _most_constrained(rows, slots)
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
            ahead, hope_ahead = zip_up(edges, rows, evidence, slots, anchor, edge, True)
            behind, hope_behind = zip_up(edges, rows, evidence, slots, anchor, edge, False)
            if score + odds[slot.edge, k] + hope_ahead + hope_behind > found.bar[BAR]:
                _try_piece(model, slots, covariance, anchor, edge, ahead, behind, parent, score, fit, found)
        found.bar[WORK] += shortlists.shape[1] / 20
        score, turn = score + slot.toll, turn + 1
        if score < found.bar[BAR] - MOST_GAIN:
            return
    for first in seeds:
        if mates[first] == UNPLACED:
            clear(fit.contacts)
            _keep(found, score + ISLAND, parent, first, -1, turn, _hash(first, first), fit.contacts)
            return


@kernel
def _most_constrained(rows: Records, slots: Records) -> int:
    """The undecided slot that leaves least to guess: a narrow gap beside it, few likely mates, and short.

    The weights are tuned. They change how soon the search finds an assembly, not how it is judged.
    """
    best, chosen = -1e300, -1
    for i in range(len(slots)):
        slot = slots[i]
        if slot.turn == UNDECIDED:
            merit = rows[slot.edge].ease
            for junction, neighbour in ((i, slot.previous), (slot.next, slot.next)):
                if slots[neighbour].turn == UNDECIDED:
                    merit += 6 * min(1.0, max(0.0, (3.4 - slots[junction].gap) / 2))
            if merit > best:
                best, chosen = merit, i
    return chosen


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
            if not lay_along(edges, slots, anchor, edge, forth, back, fit.contacts):
                continue
            found.bar[WORK] += 1
            gain = contact_score(model, slots, covariance, first, turn, fit)
            if score + gain <= found.bar[BAR]:
                continue
            found.bar[WORK] += len(slots) / 10
            gain = touch_elsewhere(model, slots, covariance, first, anchor, gain, fit)
            corners = fit.corners[: edges[first].sides]
            gain += overlap(slots, covariance, corners, anchor, wobble(edges, first, fit.contacts))
            key = 0
            for i in range(len(slots)):
                if slots[i].turn < turn and not touches(fit.contacts, i):
                    gain += toll_after(priors, rows, slots, covariance, i, corners, anchor) - slots[i].toll
            for side in range(edges[first].sides):
                if fit.contacts[side] >= 0:
                    key ^= _hash(first + side, slots[fit.contacts[side]].edge)
            _keep(found, score + gain, parent, first, anchor, turn, key, fit.contacts)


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
