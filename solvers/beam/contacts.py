"""Which edges of a piece lie on the front, and what that scores."""

import math

from cvxbench.geometry import Floats, Ints

from .edges import Records
from .front import GIVEN_UP, Fit, weigh
from .kernel import kernel
from .model import Model
from .pairs import IMPOSSIBLE, Table, worth
from .priors import (
    CLOSURE,
    closed_junction,
    drift,
    open_junction,
)

LONGEST_ZIP = 6  # edges each way; it bounds the work on a piece of very many like edges
GATE = 3.5  # standard deviations within which a junction may close


@kernel
def zip_up(
    edges: Records, rows: Records, evidence: Table, slots: Records, anchor: int, edge: int, ahead: bool
) -> tuple[int, float]:
    """With `edge` on `anchor`, how many more of the piece's edges, ahead or behind, may lie on the front.

    Also a quick estimate, from lengths and angles, of the most that this can gain.
    """
    count, gain, best, slot = 0, 0.0, 0.0, anchor
    while count < min(edges[edge].sides - 1, LONGEST_ZIP):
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
def lay_along(
    edges: Records, slots: Records, anchor: int, edge: int, ahead: int, behind: int, contacts: Ints
) -> bool:
    """Set the contacts of one run along the front. False if it would use a slot or an edge twice."""
    clear(contacts)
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
def touch_elsewhere(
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
                or touches(contacts, i)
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
def wobble(edges: Records, first: int, contacts: Ints) -> float:
    """The variance of the rotation of a piece that is held by its contacts."""
    hold = 0.5
    for side in range(edges[first].sides):
        if contacts[side] >= 0:
            hold += edges[first + side].length
    return 0.3 / hold**2


@kernel
def clear(contacts: Ints) -> None:
    for side in range(len(contacts)):
        contacts[side] = -1


@kernel
def touches(contacts: Ints, slot: int) -> bool:
    for contact in contacts:  # noqa: SIM110 (numba cannot compile a generator here)
        if contact == slot:
            return True
    return False
