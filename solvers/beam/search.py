"""Stage 4: beam search. Many assemblies grow side by side, one piece a step, and the best are kept."""

import heapq
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from cvxbench.geometry import Floats

from .edges import Records
from .front import GIVEN_UP, SLOT, UNDECIDED, Fit, Ints, advance, empty_fit
from .moves import MOVE, OPEN, UNPLACED, Model, Moves, contact_score, propose, wobble
from .priors import overlap, toll_after, toll_on_front
from .tune import T

HEAD = np.dtype([("size", "i8"), ("score", "f8"), ("key", "i8")], align=True)
MOST_BYTES = 250e6  # of covariances in one beam


class Beam(NamedTuple):
    """Assemblies of equally many pieces, one a row, the best first."""

    heads: Records
    slots: Records
    covariances: Floats
    mates: Ints
    """For each edge: its mate, OPEN or UNPLACED."""


@dataclass
class Budget:
    """How much more work may be done, in trial fits, and until when."""

    work: float
    deadline: float

    @property
    def late(self) -> bool:
        return time.monotonic() > self.deadline


def empty_beam(width: int, slots: int, edges: int) -> Beam:
    """Room for `width` assemblies with fronts of up to `slots` edges."""
    return Beam(
        np.zeros(width, HEAD),
        np.empty((width, slots), SLOT),
        np.empty((width, 2 * slots, 2 * slots)),
        np.full((width, edges), UNPLACED, np.intp),
    )


def grow(model: Model, beam: Beam, width: int, budget: Budget) -> Ints:
    """The mates of the best assembly that grows from `beam`, until all pieces are laid or time is up."""
    sides = int(model.edges["sides"].max())
    fit = empty_fit(sides)
    for _ in range(np.count_nonzero(beam.mates[0, model.seeds] == UNPLACED)):
        if budget.late:
            break
        room = int(beam.heads["size"].max()) + sides
        most = max(1, min(width, int(MOST_BYTES / (32 * room**2))))
        count = most + most // 4 + 1
        found = Moves(np.zeros(count, MOVE), np.empty((count, sides), np.intp), np.arange(count), np.array([-np.inf, T.margin, 0]))
        found.moves["score"] = -np.inf
        _propose_all(model, beam, fit, found)
        order = np.argsort(-found.moves["score"], kind="stable")
        order = order[found.moves["score"][order] >= found.bar[0]]
        order = order[np.isfinite(found.moves["score"][order])]
        keys = beam.heads["key"][found.moves["parent"][order]] ^ found.moves["key"][order]
        order = order[np.sort(np.unique(keys, return_index=True)[1])][:most]
        grown = empty_beam(len(order), room, len(model.edges))
        _make_moves(model, beam, found.moves[order], found.contacts[order], fit, grown)
        budget.work -= found.bar[2] + 300 + len(order) * (5 + room**2 / 50)
        beam = grown
    return beam.mates[np.argmax([_final_score(model, beam, row) for row in range(len(beam.heads))])].copy()


@njit(cache=True)
def _propose_all(model: Model, beam: Beam, fit: Fit, found: Moves) -> None:
    for row in range(len(beam.heads)):
        head = beam.heads[row]
        propose(model, beam.slots[row, : head.size], beam.covariances[row], beam.mates[row], row, head.score, fit, found)


@njit(cache=True)
def _make_moves(model: Model, beam: Beam, moves: Records, contacts: Ints, fit: Fit, grown: Beam) -> None:
    edges = model.edges
    for row in range(len(moves)):
        move, mates = moves[row], grown.mates[row]
        parent, covariance, sides = beam.heads[move.parent], beam.covariances[move.parent], edges[move.first].sides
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
                slot = new_slots[kept]
                slot.turn, kept = GIVEN_UP if slots[i].turn < move.turn else UNDECIDED, kept + 1
                if slot.turn == GIVEN_UP:
                    slot.toll = toll_after(model.priors, model.rows, slots, covariance, i, fit.corners[:sides], move.anchor)


@njit(cache=True)
def _final_score(model: Model, beam: Beam, row: int) -> float:
    """An assembly's score if no open edge ever gets a mate."""
    score, slots = beam.heads[row].score, beam.slots[row, : beam.heads[row].size]
    for i in range(len(slots)):
        score += toll_on_front(model.priors, model.rows, slots, beam.covariances[row], i)
        if slots[i].turn == GIVEN_UP:
            score -= slots[i].toll
    return float(score)


def replay(model: Model, mates: Ints, island: list[int], budget: Budget) -> Beam:
    """The beam that holds one given island alone. `island` lists its pieces' first edges, in laying order."""
    edges = model.edges
    fit = empty_fit(int(edges["sides"].max()))
    beam = empty_beam(1, 0, len(edges))
    move = np.zeros(1, MOVE)
    for first in island:
        move["first"] = first
        grown = empty_beam(1, beam.heads["size"][0] + len(fit.contacts), len(edges))
        _force(model, beam, mates, move, fit)
        _make_moves(model, beam, move, fit.contacts[None].copy(), fit, grown)
        budget.work -= 50 + grown.slots.size**2 / 50
        beam = grown
    return beam


@njit(cache=True)
def _force(model: Model, beam: Beam, mates: Ints, moves: Records, fit: Fit) -> None:
    """Fill in the move that lays a piece against its given mates."""
    move, slots, covariance = moves[0], beam.slots[0, : beam.heads[0].size], beam.covariances[0]
    move.anchor, move.score, sides = -1, beam.heads[0].score, model.edges[move.first].sides
    for side in range(sides):
        fit.contacts[side] = -1
        for i in range(len(slots)):
            if slots[i].edge == mates[move.first + side]:
                fit.contacts[side] = move.anchor = i
    if move.anchor >= 0:
        move.score += contact_score(model, slots, covariance, move.first, 0, fit, False)
        move.score += model.priors.over * overlap(slots, covariance, fit.corners[:sides], move.anchor, wobble(model.edges, move.first, fit.contacts))


def islands(edges: Records, mates: Ints) -> list[list[int]]:
    """The laid pieces' first edges, island by island from the largest, each piece after those that hold it best."""
    firsts, sides, lengths, mate = edges["first"].tolist(), edges["sides"].tolist(), edges["length"].tolist(), mates.tolist()
    hold: dict[int, float] = {}
    found, laid = [], set()
    for seed in edges["first"][np.argsort(-edges["length"], kind="stable")].tolist():
        if seed in laid or mate[seed] == UNPLACED:
            continue
        island, queue = [], [(0.0, seed)]
        while queue:
            _, first = heapq.heappop(queue)
            if first in laid:
                continue
            laid.add(first)
            island.append(first)
            for edge in range(first, first + sides[first]):
                if mate[edge] >= 0:
                    other = firsts[mate[edge]]
                    hold[other] = hold.get(other, 0.0) + lengths[edge]
                    heapq.heappush(queue, (-hold[other], other))
        found.append(island)
    return sorted(found, key=len, reverse=True)


def sow(model: Model, firsts: Ints) -> Beam:
    """A beam of single pieces, given by their first edges."""
    fit = empty_fit(int(model.edges["sides"].max()))
    moves = np.zeros(len(firsts), MOVE)
    moves["first"], moves["anchor"] = firsts, -1
    beam = empty_beam(len(firsts), len(fit.contacts), len(model.edges))
    _make_moves(model, empty_beam(1, 0, len(model.edges)), moves, np.tile(fit.contacts, (len(firsts), 1)), fit, beam)
    return beam


@dataclass(frozen=True, eq=False)
class Assembly:
    """A finished assembly."""

    mates: Ints
    score: float
    holes: Ints
    """Its open edges that are not on the outline of its largest island."""
    ruined: bool


def judge(model: Model, mates: Ints, budget: Budget) -> Assembly:
    """Score an assembly in a way that does not depend on the order in which the search found it."""
    score, loose, chances = 0.0, [], []
    for number, island in enumerate(islands(model.edges, mates)):
        beam = replay(model, mates, island, budget)
        score += beam.heads["score"][0] + model.priors.island
        slots = beam.slots[0, : beam.heads["size"][0]]
        for i, edge in enumerate(slots["edge"].tolist()):
            loose.append(edge)
            toll = toll_on_front(model.priors, model.rows, slots, beam.covariances[0], i)
            chances.append((np.exp(toll + model.rows["price"][edge]) - model.priors.hole) * (T.minor if number else 1))
    score -= model.rows["price"][loose].sum()
    intact, ruined = (
        np.log(np.maximum(chances, 0) + hole).sum() + np.count_nonzero(mates >= 0) / 2 * np.log1p(-hole) for hole in (T.hole, T.ruin)
    )
    holes = np.array(loose)[np.array(chances) < 0.003]
    return Assembly(mates, score + max(intact, ruined - 3), holes, ruined - 3 > intact)
