"""Stage 4: belief propagation over matings and junctions, before any piece is laid.

A mating is more likely if, at each of its ends, other likely matings lead round the junction and back to it,
or out to the outline. That is its *support*. Beliefs and support are computed from each other in turn.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from cvxbench.geometry import Floats, Ints

from .budget import WorkBudget
from .edges import ANGLE, Records
from .junctions import ANGLE_BINS, BIN_WIDTH, CORNER, MAX_CORNERS, STEP, WALK, walk_junctions
from .pairs import Candidates
from .prices import MAX_LOG_ODDS

# All are tuned.
ROUNDS = 12
SETTLED = 0.002  # the mean change in an edge's beliefs at which the rounds end early
FIRST_SWEEPS, SWEEPS = 20, 4  # of the messages that keep an edge to one mate: at first, and in each round
DAMPING = 0.5  # the share of its logarithm that a support keeps from round to round
SUPPORT_EXPONENT = 0.8  # the exponent of a new support; below 1, since short loops count some evidence twice
MIN_SUPPORT = 0.1  # allows for lost pieces
MIN_WALK = 3e-4  # the probability below which a walk is not followed
ASSEMBLY_BONUS = (
    0.5  # nats for each mating of the best assembly: enough to carry a right one, but not a wrong one
)
HOLE_ODDS = 0.003  # that an inner edge has no mate
# These two make the support of unrelated edges 1 on average.
CLOSURE_FACTOR = 1.7  # the mean angle of a corner
OUTLINE_FACTOR = 1.4
OUTLINE_CORNERS = 2.2  # how many meet at a junction on the outline, on average
MIN_OUTLINE_SUPPORT = 1e-3  # a support that cannot reach this is not computed


class Beliefs(NamedTuple):
    """What the propagation ends with."""

    probabilities: Floats
    """Of each candidate."""
    log_support: Floats
    """Of each candidate, from both its ends."""
    outline_support: Floats
    """For each edge being on the outline."""
    corner_support: Floats
    """For each corner, the log of the support that its junction usually gives."""
    steps: Floats
    """For each candidate, the probability that a walk round the start of its edge crosses it."""
    exits: Floats
    """For each corner, the probability that such a walk ends there, at the outline."""
    entries: Floats
    """The same for a walk the other way round."""


def propagate(edges: Records, candidates: Candidates, budget: WorkBudget) -> Beliefs:
    """Pass messages until the beliefs settle, or the rounds or the time are used up."""
    a, _, twin, log_odds = candidates
    odds, outline = np.exp(np.minimum(log_odds, MAX_LOG_ODDS)), edges["outline_odds"]
    support, free, probabilities = np.ones(len(a)), np.ones(len(a)), np.zeros(len(a))
    outline_support = np.ones((2, len(edges)))  # at the start of each edge, and at its end
    for number in range(ROUNDS + 1):
        weights = odds * support * support[twin]
        unmated = outline * outline_support.prod(axis=0) + HOLE_ODDS
        for _ in range(SWEEPS if number else FIRST_SWEEPS):  # `free`: how little else the mate has on offer
            offers = weights * free
            totals = np.bincount(a, offers, len(edges)) + unmated
            free = np.sqrt(free / np.maximum(totals[a] - offers, unmated[a])[twin])
        previous, probabilities = probabilities, offers / totals[a]
        corners = _describe_corners(edges, a)
        # What a junction is told about a mating must leave out the support that came from that junction.
        at_start, at_end = (
            np.bincount(a, offers / own, len(edges)) + unmated / own_outline
            for own, own_outline in zip((support, support[twin]), outline_support, strict=True)
        )
        corners["exit"] = unmated / outline_support[0] / at_start
        corners["entry"] = (unmated / outline_support[1] / at_end)[edges["before"]]
        steps = offers / support / at_start[a]
        if (
            number == ROUNDS
            or np.abs(probabilities - previous).sum() < SETTLED * len(edges)
            or budget.out_of_time()
        ):
            break
        new, new_outline = _supports(edges, candidates, corners, steps, outline.mean())
        support = support**DAMPING * (new + MIN_SUPPORT) ** (SUPPORT_EXPONENT * (1 - DAMPING))
        outline_support = outline_support**DAMPING * (new_outline + MIN_SUPPORT) ** (
            SUPPORT_EXPONENT * (1 - DAMPING)
        )
    return Beliefs(
        np.minimum(probabilities, probabilities[twin]),
        np.log(support * support[twin]),
        outline_support.prod(axis=0),
        np.log(totals / at_start * (totals / at_end)[edges["before"]]) / 2,
        steps,
        corners["exit"],
        corners["entry"],
    )


def favouring(candidates: Candidates, mates: Ints) -> Candidates:
    """The candidates, with a little more evidence for those that an assembly has mated."""
    return candidates._replace(
        log_odds=candidates.log_odds + ASSEMBLY_BONUS * (mates[candidates.edge] == candidates.mate)
    )


def _describe_corners(edges: Records, listed: Ints) -> Records:
    corners = np.zeros(len(edges), CORNER)
    corners["piece"], corners["angle"], corners["candidate"] = edges["piece"], edges["angle"], -1
    corners["variance"] = edges["covariance"][:, ANGLE, ANGLE]
    corners["candidates"] = np.searchsorted(listed, edges["before"][:, None] + [0, 1])
    return corners


def _supports(
    edges: Records, candidates: Candidates, corners: Records, probabilities: Floats, share: float
) -> tuple[Floats, Floats]:
    """The support of each candidate at its edge's start, and of each edge as outline at both its ends.

    `probabilities` are those of crossing each candidate. `share` of all edges are on the outline.
    """
    a, b, twin, _ = candidates
    beyond, likely = edges["after"][b], np.flatnonzero(probabilities > MIN_WALK)
    likely = likely[np.argsort(a[likely] - probabilities[likely] / 2, kind="stable")]
    steps, closures = np.zeros(len(likely), STEP), np.zeros(len(a))
    steps["corner"], steps["probability"] = beyond[likely], probabilities[likely]
    corners["steps"] = np.searchsorted(a[likely], np.arange(len(edges))[:, None] + [0, 1])
    walk_junctions(corners, steps, b, MIN_WALK, np.zeros(MAX_CORNERS, WALK), closures)
    support = CLOSURE_FACTOR * len(edges) * closures[twin] + corners["skipped"][beyond]
    before, after, angles = (
        corners["from_outline"],
        corners["to_outline"],
        (np.arange(ANGLE_BINS) + 0.5) * BIN_WIDTH,
    )
    needed = before @ _outline_density(corners, angles[:, None] + angles, share)
    near = np.flatnonzero(needed.max(axis=1)[a] * after.sum(axis=1)[beyond] > MIN_OUTLINE_SUPPORT)
    support[near] += np.einsum("ij,ij->i", needed[a[near]], after[beyond[near]])
    return support, np.array([before, after[edges["after"]]]) @ _outline_density(corners, angles, share)


def _outline_density(corners: Records, angles: Floats, share: float) -> Floats:
    """The support from a junction on the outline whose corners have these `angles` in all.

    A convex outline turns by 2π. Each junction's part of that is exponential, and erosion blurs it.
    """
    mean = 2 * math.pi / (share * len(corners))
    spread = math.sqrt(OUTLINE_CORNERS * float(np.median(corners["variance"])) + BIN_WIDTH**2 / 6)
    turn = math.pi - angles
    logs = (spread / mean) ** 2 / 2 - turn / mean + log_ndtr(turn / spread - spread / mean)
    return np.asarray(np.exp(logs) / mean * OUTLINE_FACTOR / share)
