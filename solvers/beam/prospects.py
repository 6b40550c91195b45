"""For any junction that the search may leave open, how well the beliefs think that it can be closed.

That is its *prospect*: a sum over all walks that lead from one side of the gap to the other, and whose angles
fill it. In the Fourier transform over the gap, the sum over all walks is the inverse of a matrix.
"""

import math

import numpy as np

from .beliefs import CLOSURE_FACTOR, OUTLINE_FACTOR, SUPPORT_EXPONENT, Beliefs
from .edges import ANGLE, Floats32, Records
from .kernel import kernel
from .pairs import Candidates

GAP_BINS = 32  # in a full turn
FREQUENCIES = 13
DECAY = 0.7  # for each radian of a walk. Without it, walks of more than a turn would be taken for short ones.
MIN_VARIANCE = 0.04  # of the gap, so that the higher frequencies can be left out
FAN_CORNERS = 2.5  # how many meet at an open junction, on average
MIN_PROSPECT = 0.02  # allows for lost pieces and wrong beliefs; tuned


def tabulate_prospects(edges: Records, candidates: Candidates, beliefs: Beliefs) -> Floats32:
    """Log prospects, by the corner on one side of the gap, the corner on the other, and the gap's bin."""
    count, share, variances = len(edges), edges["outline_odds"].mean(), edges["covariance"][:, ANGLE, ANGLE]
    # The outline is one more corner, of an angle a little over π.
    steps = np.zeros((count + 1, count + 1), np.float32)
    steps[candidates.edge, edges["after"][candidates.mate]] = beliefs.steps
    steps[:-1, -1] = beliefs.exits
    steps[-1, :-1] = beliefs.entries * OUTLINE_FACTOR / (share * CLOSURE_FACTOR * count)
    rates, sums = DECAY + 1j * np.arange(FREQUENCIES), np.empty((FREQUENCIES, count, count), np.complex64)
    for number, rate in enumerate(rates):
        outline = np.exp(-rate * math.pi) / (1 + rate * 2 * math.pi / (share * count))
        turns = np.append(np.exp(rate**2 * variances.clip(max=1) / 2 - rate * edges["angle"]), outline)
        turned = steps * turns.astype(np.complex64)
        walks = np.linalg.solve(np.eye(count + 1, dtype=np.complex64) - turned, steps)
        sums[number] = (walks - steps)[:-1, :-1]  # A single step has no corner to fill the gap with.
    gaps = (np.arange(GAP_BINS) + 0.5) * 2 * math.pi / GAP_BINS
    blur = max(FAN_CORNERS * float(np.median(variances)), MIN_VARIANCE)
    waves = np.exp(rates[:, None] * gaps + rates[:, None] ** 2 * blur / 2) * CLOSURE_FACTOR * count / math.pi
    waves[0] /= 2
    table = (sums.reshape(FREQUENCIES, -1).T @ waves.astype(np.complex64)).real
    return np.asarray(SUPPORT_EXPONENT * np.log(table.clip(0) + MIN_PROSPECT).reshape(count, count, GAP_BINS))


@kernel
def prospect(table: Floats32, start: int, end: int, gap: float) -> float:
    """Of a `gap` between the edge that starts at corner `start` and the edge that ends at corner `end`."""
    return float(table[start, end, min(max(int(gap * (GAP_BINS / (2 * math.pi))), 0), GAP_BINS - 1)])
