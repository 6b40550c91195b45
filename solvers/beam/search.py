"""Stage 5: beam search. Many assemblies grow side by side, one piece a step, and the best are kept."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Floats, Ints

from .budget import MOVE_WORK, PROPOSAL_WORK, SQUARED_SLOTS_PER_FIT, STEP_WORK, WorkBudget
from .contacts import clear_contacts, contact_score, rotation_variance
from .edges import OPEN, UNPLACED, Record, Records, edges_of
from .front import SLOT, UNDECIDED, UNMATED, Fit, Front, Scratch, empty_fit, empty_scratch, update_front
from .kernel import entry_kernel, inline_kernel
from .model import Model
from .moves import MOVE, BestMoves, empty_moves, propose_moves
from .priors import overlap_score, penalty_after_piece, penalty_on_front

SUMMARY = np.dtype([("size", "i8"), ("score", "f8"), ("key", "i8")], align=True)
FINAL_WIDTH = 3  # added to a width that falls to zero by the last step; tuned
MOVES_PER_DUPLICATE = 4  # one spare move is collected for so many, since duplicates are dropped; tuned
# Limits on memory.
MAX_COVARIANCE_BYTES = 500e6  # in one beam
BYTES_PER_SLOT_PAIR = 32  # a 2 × 2 block of float64
FRONT_GROWTH = 2  # slots that a step adds to a front, if it lays a quadrilateral on one edge
BUFFER_FACTOR = 3  # how much more memory is reserved than is needed now, so that later steps can use it


class Beam(NamedTuple):
    """Assemblies of equally many pieces, one a row, the best first."""

    summaries: Records
    """The size of each front, the score, and a hash of the matings."""
    slots: Records
    covariances: Floats
    mates: Ints
    """For each edge: its mate, OPEN or UNPLACED."""


def start_beam(model: Model, firsts: Ints) -> Beam:
    """A beam of single pieces, given by their first edges."""
    fit = empty_fit(model.edges)
    moves = np.zeros(len(firsts), MOVE)
    moves["first"], moves["anchor"] = firsts, -1
    return _step(
        model, _empty_beam(model, 1, 0), moves, np.tile(fit.contacts, (len(firsts), 1)), fit, WorkBudget()
    )


def replay(model: Model, mates: Ints, island: Sequence[int], budget: WorkBudget) -> Beam:
    """The beam that holds one given island alone. `island` lists its pieces' first edges, in laying order."""
    beam, fit, move = _empty_beam(model, 1, 0), empty_fit(model.edges), np.zeros(1, MOVE)
    for first in budget.until_deadline(island):
        move["first"] = first
        _score_given_move(model, beam, mates, move[0], fit)
        beam = _step(model, beam, move, fit.contacts[None].copy(), fit, budget)
    return beam


def grow(model: Model, beam: Beam, width: int, budget: WorkBudget) -> Ints:
    """The mates of the best assembly that grows from `beam`, until all pieces are laid or time is up."""
    fit, spare = empty_fit(model.edges), None
    steps = int(np.count_nonzero(beam.mates[0, model.seeds] == UNPLACED))
    for step in range(steps):
        if budget.out_of_time():
            break
        # The right assembly is most easily lost while it is small, so the beam narrows as it goes.
        max_size = int(beam.summaries["size"].max()) + FRONT_GROWTH
        fitting = int(MAX_COVARIANCE_BYTES / (BYTES_PER_SLOT_PAIR * max_size**2))
        keep = max(1, min(width * (steps - step) // steps + FINAL_WIDTH, fitting))
        moves, contacts = _best_moves(model, beam, keep, fit, budget)
        beam, spare = _step(model, beam, moves, contacts, fit, budget, spare), beam.covariances.base
    scores = np.zeros(len(beam.summaries))
    _final_scores(model, beam, scores)
    return np.array(beam.mates[scores.argmax()])


def open_edge_penalties(model: Model, beam: Beam) -> Floats:
    """What each open edge of a beam's first assembly would cost if it had no mate."""
    _final_scores(model, beam, np.zeros(1))
    return np.array(beam.slots["penalty"][0, : beam.summaries["size"][0]])


def _best_moves(model: Model, beam: Beam, keep: int, fit: Fit, budget: WorkBudget) -> tuple[Records, Ints]:
    """Up to `keep` moves to distinct assemblies, the best first, and their contacts."""
    # Two seeds can grow into one assembly, and an edge that was left without a mate can still get one.
    best = empty_moves(keep + keep // MOVES_PER_DUPLICATE + 1, len(fit.contacts))
    _propose_all(model, beam, fit, best)
    budget.work -= best.status["work"] + PROPOSAL_WORK
    moves, contacts = best.moves, best.contacts
    count = np.count_nonzero(moves["score"] >= best.status["threshold"])
    order = np.argsort(-moves["score"], kind="stable")[:count]
    keys = beam.summaries["key"][moves["parent"][order]] ^ moves["key"][order]
    order = order[np.sort(np.unique(keys, return_index=True)[1])][:keep]
    return moves[order], contacts[order]


def _step(
    model: Model,
    beam: Beam,
    moves: Records,
    contacts: Ints,
    fit: Fit,
    budget: WorkBudget,
    spare: Floats | None = None,
) -> Beam:
    """The beam that the moves lead to."""
    added = model.edges["sides"][moves["first"]] - 2 * (contacts >= 0).sum(axis=1)
    max_size = int((beam.summaries["size"][moves["parent"]] + added).max())
    grown = _empty_beam(model, len(moves), max_size, spare)
    _make_moves(model, beam, moves, contacts, fit, grown, empty_scratch(fit, beam.slots.shape[1], max_size))
    budget.work -= STEP_WORK + len(moves) * (MOVE_WORK + max_size**2 / SQUARED_SLOTS_PER_FIT)
    return grown


def _empty_beam(model: Model, width: int, slots: int, spare: Floats | None = None) -> Beam:
    """Its covariances go into `spare` if they fit: fresh memory costs as much as the arithmetic on it.

    Room to grow into is free until it is touched.
    """
    cells = width * (2 * slots) ** 2
    memory = spare if spare is not None and len(spare) >= cells else np.empty(BUFFER_FACTOR * cells)
    return Beam(
        np.zeros(width, SUMMARY),
        np.empty((width, slots), SLOT),
        memory[:cells].reshape(width, 2 * slots, 2 * slots),
        np.full((width, len(model.edges)), UNPLACED, np.intp),
    )


@inline_kernel
def _front(beam: Beam, row: int, size: int) -> Front:
    """The first `size` slots of one assembly, with their covariance."""
    return Front(beam.slots[row, :size], beam.covariances[row])


@entry_kernel
def _propose_all(model: Model, beam: Beam, fit: Fit, best: BestMoves) -> None:
    for row in range(len(beam.summaries)):
        summary, best.candidate.parent = beam.summaries[row], row
        propose_moves(model, _front(beam, row, summary.size), beam.mates[row], summary.score, fit, best)


@entry_kernel
def _make_moves(
    model: Model, beam: Beam, moves: Records, contacts: Ints, fit: Fit, grown: Beam, scratch: Scratch
) -> None:
    """Fill `grown` with the assemblies to which the moves lead."""
    priors, rows = model.priors, model.pairs.rows
    for row in range(len(moves)):
        move, mates, summary = moves[row], grown.mates[row], grown.summaries[row]
        parent, piece = beam.summaries[move.parent], edges_of(model.edges, move.first)
        front = _front(beam, move.parent, parent.size if move.anchor >= 0 else 0)
        slots, new_front = front.slots, Front(grown.slots[row], grown.covariances[row])
        for edge in range(len(mates)):
            mates[edge] = beam.mates[move.parent, edge]
        for side in range(len(piece)):
            slot = fit.contacts[side] = contacts[row, side]
            mates[move.first + side] = OPEN
            if slot >= 0:
                mates[move.first + side], mates[slots[slot].edge] = slots[slot].edge, move.first + side
        summary.size = update_front(piece, front, fit, new_front, scratch)
        summary.score, summary.key = move.score, parent.key ^ move.key
        kept, corners = 0, fit.corners[: len(piece)]
        for i in range(len(slots)):
            if mates[slots[i].edge] == OPEN:
                new_slot, kept = new_front.slots[kept], kept + 1
                new_slot.order = UNMATED if slots[i].order < move.order else UNDECIDED
                if new_slot.order == UNMATED:
                    new_slot.penalty = penalty_after_piece(priors, rows, front, i, corners, move.anchor)


@entry_kernel
def _score_given_move(model: Model, beam: Beam, mates: Ints, move: Record, fit: Fit) -> None:
    """Fill in the move that lays the piece `move.first` against its given mates."""
    summary, piece = beam.summaries[move.parent], edges_of(model.edges, move.first)
    front = _front(beam, move.parent, summary.size)
    move.anchor, move.score = -1, summary.score
    clear_contacts(fit.contacts)
    for side in range(len(piece)):
        for i in range(len(front.slots)):
            if front.slots[i].edge == mates[move.first + side]:
                fit.contacts[side] = move.anchor = i
    if move.anchor >= 0:
        # Without int(), numba would compile the function a second time, for this constant.
        move.score += contact_score(model, front, move.first, int(UNMATED), fit)
        variance = rotation_variance(piece, fit.contacts)
        move.score += overlap_score(front, fit.corners[: len(piece)], move.anchor, variance)


@entry_kernel
def _final_scores(model: Model, beam: Beam, scores: Floats) -> None:
    """Leave every open edge without a mate, at its present penalty, and write each assembly's score."""
    for row in range(len(scores)):
        scores[row], front = beam.summaries[row].score, _front(beam, row, beam.summaries[row].size)
        for i in range(len(front.slots)):
            slot = front.slots[i]
            paid = slot.penalty if slot.order == UNMATED else 0.0
            slot.penalty = penalty_on_front(model.priors, model.pairs.rows, front, i)
            scores[row] += slot.penalty - paid
