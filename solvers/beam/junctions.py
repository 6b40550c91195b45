"""Walks round a junction, from corner to corner across likely matings."""

import math

import numpy as np

from cvxbench.geometry import Floats, Ints

from .edges import Records
from .kernel import entry_kernel

ANGLE_BINS, BIN_WIDTH = 20, 0.2  # in radians; they cover the angles of a junction on the outline
CORNER = np.dtype(
    [
        ("piece", "i8"),
        ("angle", "f8"),
        ("variance", "f8"),  # of the angle
        ("steps", "i8", (2,)),  # its first STEP, and the one after its last
        ("candidates", "i8", (2,)),  # the same, for the candidates of the edge that ends here
        ("exit", "f8"),  # the probability that the edge which starts here has no mate
        ("entry", "f8"),  # the same, for the edge that ends here
        # The walks fill in the rest. Histograms are over the sum of a walk's angles.
        ("to_outline", "f8", (ANGLE_BINS,)),  # the probability of walks from here to an edge without a mate
        ("from_outline", "f8", (ANGLE_BINS,)),  # of walks from such an edge to here
        ("skipped", "f8"),  # of walks from here that were too unlikely to follow
        ("candidate", "i8"),  # the last candidate that would close a junction here; −1 at first
    ],
    align=True,
)
STEP = np.dtype([("corner", "i8"), ("probability", "f8")], align=True)
WALK = np.dtype(
    [
        ("corner", "i8"),
        ("step", "i8"),  # the next to try from it
        ("probability", "f8"),  # of the walk so far
        ("gap", "f8"),  # the angle that it leaves open
        ("variance", "f8"),  # of that angle
        ("rest", "f8"),  # the probability of the steps not yet tried
    ],
    align=True,
)

MAX_CORNERS = 8  # at a junction; more are very rare
MAX_CHI2 = 12  # of the angle that a closed junction leaves open
MIN_GAP = 0.2  # in radians: no further corner fits into less
OPEN_GAP = 2.5  # in radians: a skipped walk with a smaller gap counts for less; tuned


@entry_kernel
def walk_junctions(
    corners: Records, steps: Records, mates: Ints, least: float, walk: Records, closures: Floats
) -> None:
    """Follow every walk whose probability is above `least`. Each corner's steps have the likeliest first.

    For each candidate, `closures` gets the density with which walks that start at the end of its edge, and
    stop at the start of its mate, have angles that sum to 2π. `walk` is room for MAX_CORNERS of `WALK`.
    """
    for start in range(len(corners)):
        origin, depth = corners[start], -1
        number, probability, gap, variance = start, 1.0, 2 * math.pi - origin.angle, origin.variance
        for k in range(origin.candidates[0], origin.candidates[1]):
            corners[mates[k]].candidate = k
        while number >= 0:
            corner, angle_bin = corners[number], int((2 * math.pi - gap) / BIN_WIDTH)
            if angle_bin < ANGLE_BINS:
                origin.to_outline[angle_bin] += probability * corner.exit
                corner.from_outline[angle_bin] += probability * origin.entry
            wanted = origin.candidates[0] <= corner.candidate < origin.candidates[1]
            if wanted and depth > 0 and gap * gap < MAX_CHI2 * variance:
                density = math.exp(-gap * gap / variance / 2) / math.sqrt(2 * math.pi * variance)
                closures[corner.candidate] += probability * density
            if gap > MIN_GAP and depth + 2 < len(walk):
                depth += 1
                last = walk[depth]
                last.corner, last.step, last.rest = number, corner.steps[0], 1 - corner.exit
                last.probability, last.gap, last.variance = probability, gap, variance
            number = -1
            while number < 0 and depth >= 0:  # Find the next corner to visit, going back as far as needed.
                last = walk[depth]
                more = last.step < corners[last.corner].steps[1]
                probability = last.probability * steps[last.step].probability if more else 0.0
                if probability <= least:
                    origin.skipped += last.probability * last.rest * min(1.0, last.gap / OPEN_GAP)
                    depth -= 1
                    continue
                number = steps[last.step].corner
                last.rest -= steps[last.step].probability
                last.step += 1
                corner = corners[number]
                gap, variance = last.gap - corner.angle, last.variance + corner.variance
                for i in range(depth + 1):
                    if corners[walk[i].corner].piece == corner.piece:
                        number = -1
