"""Stage 4: beam search. Many assemblies grow side by side, one piece a step, and the best are kept."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Floats, Ints

from .budget import WorkBudget
from .contacts import clear, contact_score, wobble
from .edges import Records
from .front import GIVEN_UP, SLOT, UNDECIDED, Fit, advance, empty_fit
from .kernel import allocating_kernel, kernel
from .model import OPEN, UNPLACED, Model
from .moves import BAR, MOVE, WORK, Moves, propose
from .priors import overlap, toll_after, toll_on_front

HEAD = np.dtype([("size", "i8"), ("score", "f8"), ("key", "i8")], align=True)
MOST_BYTES = 500e6  # of covariances in one beam


class Beam(NamedTuple):
    """Assemblies of equally many pieces, one a row, the best first."""

    heads: Records
    """The size of each front, the score, and a hash of the matings."""
    slots: Records
    covariances: Floats
    mates: Ints
    """For each edge: its mate, OPEN or UNPLACED."""


def sow(model: Model, firsts: Ints) -> Beam:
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
    for first in budget.timed(island):
        move["first"] = first
        _force(model, beam, mates, move, fit)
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
        room = int(beam.heads["size"].max()) + 2
        keep = max(1, min(width * (steps - step) // steps + 3, int(MOST_BYTES / (32 * room**2))))
        moves, contacts = _best_moves(model, beam, keep, fit, budget)
        beam, spare = _step(model, beam, moves, contacts, fit, budget, spare), beam.covariances.base
    finals = np.zeros(len(beam.heads))
    _close(model, beam, finals)
    return np.array(beam.mates[finals.argmax()])


def tolls(model: Model, beam: Beam) -> Floats:
    """What each open edge of a beam's first assembly would cost if it had no mate."""
    _close(model, beam, np.zeros(1))
    return np.array(beam.slots["toll"][0, : beam.heads["size"][0]])


def _best_moves(model: Model, beam: Beam, keep: int, fit: Fit, budget: WorkBudget) -> tuple[Records, Ints]:
    """Up to `keep` moves to distinct assemblies, the best first, and their contacts."""
    count = keep + keep // 4 + 1  # Seeds of one assembly, or an edge given up too soon, lead to twins.
    moves, contacts = np.zeros(count, MOVE), np.empty((count, len(fit.contacts)), np.intp)
    moves["score"] = -np.inf
    found = Moves(moves, contacts, np.arange(count), np.array([np.finfo(float).min, 0]))
    _propose_all(model, beam, fit, found)
    budget.work -= found.bar[WORK] + 200
    order = np.argsort(-moves["score"], kind="stable")[: np.count_nonzero(moves["score"] >= found.bar[BAR])]
    keys = beam.heads["key"][moves["parent"][order]] ^ moves["key"][order]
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
    room = int((beam.heads["size"][moves["parent"]] + added).max())
    grown = _empty_beam(model, len(moves), room, spare)
    _make_moves(model, beam, moves, contacts, fit, grown)
    budget.work -= 80 + len(moves) * (5 + room**2 / 50)
    return grown


def _empty_beam(model: Model, width: int, slots: int, spare: Floats | None = None) -> Beam:
    """Its covariances go into `spare` if they fit: fresh memory costs as much as the arithmetic on it.

    Room to grow into is free until it is touched.
    """
    cells = width * (2 * slots) ** 2
    memory = spare if spare is not None and len(spare) >= cells else np.empty(3 * cells)
    return Beam(
        np.zeros(width, HEAD),
        np.empty((width, slots), SLOT),
        memory[:cells].reshape(width, 2 * slots, 2 * slots),
        np.full((width, len(model.edges)), UNPLACED, np.intp),
    )


@kernel
def _propose_all(model: Model, beam: Beam, fit: Fit, found: Moves) -> None:
    for row in range(len(beam.heads)):
        head = beam.heads[row]
        propose(
            model,
            beam.slots[row, : head.size],
            beam.covariances[row],
            beam.mates[row],
            row,
            head.score,
            fit,
            found,
        )


@allocating_kernel
def _make_moves(model: Model, beam: Beam, moves: Records, contacts: Ints, fit: Fit, grown: Beam) -> None:
    """Fill `grown` with the assemblies to which the moves lead."""
    edges, priors, rows = model.edges, model.priors, model.rows
    for row in range(len(moves)):
        move, mates = moves[row], grown.mates[row]
        parent, covariance, sides = (
            beam.heads[move.parent],
            beam.covariances[move.parent],
            edges[move.first].sides,
        )
        slots = beam.slots[move.parent, : parent.size if move.anchor >= 0 else 0]
        for edge in range(len(mates)):
            mates[edge] = beam.mates[move.parent, edge]
        for side in range(sides):
            slot = fit.contacts[side] = contacts[row, side]
            mates[move.first + side] = OPEN
            if slot >= 0:
                mates[move.first + side], mates[slots[slot].edge] = slots[slot].edge, move.first + side
        head, new_slots = grown.heads[row], grown.slots[row]
        head.size = advance(edges, slots, covariance, move.first, fit, new_slots, grown.covariances[row])
        head.score, head.key = move.score, parent.key ^ move.key
        kept = 0
        for i in range(len(slots)):
            if mates[slots[i].edge] == OPEN:
                survivor, kept = new_slots[kept], kept + 1
                survivor.turn = GIVEN_UP if slots[i].turn < move.turn else UNDECIDED
                if survivor.turn == GIVEN_UP:
                    survivor.toll = toll_after(
                        priors, rows, slots, covariance, i, fit.corners[:sides], move.anchor
                    )


@kernel
def _force(model: Model, beam: Beam, mates: Ints, moves: Records, fit: Fit) -> None:
    """Fill in the move that lays a piece against its given mates."""
    move, slots, covariance = moves[0], beam.slots[0, : beam.heads[0].size], beam.covariances[0]
    move.anchor, move.score, sides = -1, beam.heads[0].score, model.edges[move.first].sides
    clear(fit.contacts)
    for side in range(sides):
        for i in range(len(slots)):
            if slots[i].edge == mates[move.first + side]:
                fit.contacts[side] = move.anchor = i
    if move.anchor >= 0:
        move.score += contact_score(model, slots, covariance, move.first, GIVEN_UP, fit)
        move.score += overlap(
            slots, covariance, fit.corners[:sides], move.anchor, wobble(model.edges, move.first, fit.contacts)
        )


@kernel
def _close(model: Model, beam: Beam, finals: Floats) -> None:
    """Give up every open edge at its present toll, and write each assembly's final score."""
    for row in range(len(finals)):
        finals[row], slots = beam.heads[row].score, beam.slots[row, : beam.heads[row].size]
        for i in range(len(slots)):
            paid = slots[i].toll if slots[i].turn == GIVEN_UP else 0.0
            slots[i].toll = toll_on_front(model.priors, model.rows, slots, beam.covariances[row], i)
            finals[row] += slots[i].toll - paid
