"""The ways in which an assembly can gain one piece, and their scores.

An assembly decides one open edge at a time, the most constrained first: either some piece lies there, or
the edge has no mate and the next one is decided. No two sequences of decisions give the same assembly.
"""

from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Ints

from .budget import CANDIDATES_PER_FIT, SLOTS_PER_FIT
from .contacts import (
    Run,
    add_other_contacts,
    clear_contacts,
    contact_score,
    extend_run,
    rotation_variance,
    set_contacts,
    touches,
)
from .edges import UNPLACED, Record, Records, edges_of
from .front import UNDECIDED, Fit, Front
from .kernel import kernel
from .model import Model
from .priors import ISLAND_SCORE, overlap_score, penalty_after_piece, penalty_on_front

MOVE = np.dtype(
    [
        ("score", "f8"),  # of the assembly after the move
        ("parent", "i8"),  # the row of the beam that the move starts from
        ("first", "i8"),  # the first edge of the piece laid
        ("anchor", "i8"),  # the slot that was decided, or −1 for a new island
        ("order", "i8"),  # how many edges were left without a mate before that
        ("key", "i8"),  # a hash of the new matings
    ],
    align=True,
)
STATUS = np.dtype(
    [
        ("threshold", "f8"),  # the score that a move must beat
        ("work", "f8"),  # done so far, in trial fits
    ],
    align=True,
)
PRUNING_MARGIN = 20.0  # nats below the best at which an assembly is dropped, however wide the beam; tuned
MAX_GAIN = 10.0  # nats that one move is assumed to gain at most; tuned
# A slot's priority rises by up to GAP_PRIORITY for the gap at each of its ends: by nothing at WIDE_GAP
# radians, and by all of it at GAP_RANGE less. Tuned. They change the order of the search, not its scores.
GAP_PRIORITY, WIDE_GAP, GAP_RANGE = 6, 3.4, 2


class BestMoves(NamedTuple):
    """The best moves found so far."""

    moves: Records
    contacts: Ints
    """For each move, its `Fit.contacts`."""
    heap: Ints
    """The moves' numbers, the worst first."""
    status: Record
    """A `STATUS`."""
    candidate: Record
    """The `MOVE` that is being scored."""


def empty_moves(count: int, sides: int) -> BestMoves:
    """Room for `count` moves of pieces with up to so many `sides`."""
    moves, status = np.zeros(count, MOVE), np.zeros(1, STATUS)[0]
    moves["score"], status["threshold"] = -np.inf, np.finfo(float).min
    return BestMoves(moves, np.empty((count, sides), np.intp), np.arange(count), status, np.zeros(1, MOVE)[0])


@kernel
def propose_moves(model: Model, front: Front, mates: Ints, score: float, fit: Fit, best: BestMoves) -> None:
    """Add the moves of one assembly to the `best`. The caller sets `best.candidate.parent`."""
    edges, pairs, shortlists, log_odds, seeds, priors, _ = model
    slots, status, move = front.slots, best.status, best.candidate
    move.order = 0
    while True:
        move.anchor = anchor = _most_constrained(pairs.rows, slots)
        if anchor < 0:
            break
        slot = slots[anchor]
        slot.order, slot.penalty = move.order, penalty_on_front(priors, pairs.rows, front, anchor)
        for k in range(shortlists.shape[1]):
            edge = shortlists[slot.edge, k]
            if edge < 0:
                break
            if mates[edge] != UNPLACED:
                continue
            # With a plain True and False, numba would compile the function once for each.
            ahead, gain_ahead = extend_run(edges, pairs, slots, anchor, edge, np.True_)
            behind, gain_behind = extend_run(edges, pairs, slots, anchor, edge, np.False_)
            if score + log_odds[slot.edge, k] + gain_ahead + gain_behind > status.threshold:
                _try_piece(model, front, Run(anchor, edge, ahead, behind), score, fit, best)
        status.work += shortlists.shape[1] / CANDIDATES_PER_FIT
        score += slot.penalty
        move.order += 1
        if score < status.threshold - MAX_GAIN:
            return
    for first in seeds:  # No open edge has a mate, so the next piece starts an island.
        if mates[first] == UNPLACED:
            clear_contacts(fit.contacts)
            move.score, move.first, move.key = score + ISLAND_SCORE, first, _hash(first, first)
            _keep_candidate(best, fit.contacts)
            return


@kernel
def _most_constrained(rows: Records, slots: Records) -> int:
    """The undecided slot that leaves least to guess: a narrow gap beside it, few likely mates, and short."""
    highest, chosen = -1e300, -1
    for i in range(len(slots)):
        slot = slots[i]
        if slot.order == UNDECIDED:
            priority = rows[slot.edge].priority
            for junction, neighbour in ((i, slot.previous), (slot.next, slot.next)):
                if slots[neighbour].order == UNDECIDED:
                    priority += GAP_PRIORITY * min(
                        1.0, max(0.0, (WIDE_GAP - slots[junction].gap) / GAP_RANGE)
                    )
            if priority > highest:
                highest, chosen = priority, i
    return chosen


@kernel
def _try_piece(model: Model, front: Front, longest: Run, score: float, fit: Fit, best: BestMoves) -> None:
    """Score a piece with the `longest` run of contacts, and with every shorter one round the same anchor."""
    edges, rows, priors, slots = model.edges, model.pairs.rows, model.priors, front.slots
    status, move, anchor = best.status, best.candidate, longest.anchor
    move.first = first = edges[longest.edge].first
    piece = edges_of(edges, first)
    corners = fit.corners[: len(piece)]
    for ahead in range(longest.ahead, -1, -1):
        for behind in range(longest.behind, -1, -1):
            if not set_contacts(edges, slots, Run(anchor, longest.edge, ahead, behind), fit.contacts):
                continue
            status.work += 1
            gain = contact_score(model, front, first, move.order, fit)
            if score + gain <= status.threshold:
                continue
            status.work += len(slots) / SLOTS_PER_FIT
            gain = add_other_contacts(model, front, first, anchor, gain, fit)
            gain += overlap_score(front, corners, anchor, rotation_variance(piece, fit.contacts))
            for i in range(len(slots)):
                if slots[i].order < move.order and not touches(fit.contacts, i):
                    gain += penalty_after_piece(priors, rows, front, i, corners, anchor) - slots[i].penalty
            move.score, move.key = score + gain, 0
            for side in range(len(piece)):
                if fit.contacts[side] >= 0:
                    move.key ^= _hash(first + side, slots[fit.contacts[side]].edge)
            _keep_candidate(best, fit.contacts)


@kernel
def _hash(a: int, b: int) -> int:
    """Mix an unordered pair. The two long multipliers are those of well-known 64-bit random generators."""
    mixed = (min(a, b) * 1_000_003 + max(a, b) + 1) * 6364136223846793005
    return (mixed ^ (mixed >> 31)) * 2862933555777941757


@kernel
def _keep_candidate(best: BestMoves, contacts: Ints) -> None:
    """Put the candidate in place of the worst move, if it beats the threshold."""
    moves, heap, status, score = best.moves, best.heap, best.status, best.candidate.score
    if not score > status.threshold:
        return
    number = heap[0]
    moves[number] = best.candidate
    for side in range(len(contacts)):
        best.contacts[number, side] = contacts[side]
    at = 0
    while 2 * at + 1 < len(heap):
        child = 2 * at + 1
        if child + 1 < len(heap) and moves[heap[child + 1]].score < moves[heap[child]].score:
            child += 1
        if moves[heap[child]].score >= score:
            break
        heap[at], at = heap[child], child
    heap[at] = number
    status.threshold = max(status.threshold, score - PRUNING_MARGIN, moves[heap[0]].score)
