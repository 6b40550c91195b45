"""The simplest sensible solver for fragments, and the one to copy when you start your own."""

import numpy as np

from cvxbench import Piece, Puzzle, Solution
from cvxbench.puzzle import Candidate
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.looks import describe, read_paint
from cvxbench.toolkit.proposals import propose
from cvxbench.toolkit.rims import relative_pose, sample_rims
from cvxbench.toolkit.seams import FEATURES

PUZZLE_FAMILIES = ["fragments"]
REVISION = 1  # of its published results: raise it when its answers change

# A seam scores for rims that lie at the expected gap and look alike, and pays for overlap.
SCORES = {"gap of +0 σ": 0.2, "fine bends": 0.1, "tone": 0.05, "rough detail": 0.2, "overlap": -0.2}
WEIGHTS = np.array([SCORES.get(name, 0.0) for name in FEATURES])


def solve(puzzle: Puzzle, *, gap: float = 0.02, least: float = 6.0) -> Solution:
    """Joins pieces along their best seams, one seam at a time. It never takes a join back.

    `gap` is the expected gap, as a share of a piece's size. A seam must score at least `least`.
    """
    rims = sample_rims(puzzle)
    layout = Layout.apart(rims, describe(rims, read_paint(puzzle, rims), gap))
    points, motions = propose(rims, layout.looks, matches=3)
    pairs = rims.owners[points]
    motions, features = layout.try_moves(pairs, motions)
    scores = features @ WEIGHTS
    candidates: dict[frozenset[int], Candidate] = {}  # each pair's best seam, with a rough probability
    for row in np.argsort(-scores)[: 20 * len(puzzle.pieces)]:
        (a, b), chance = pairs[row].tolist(), 0.5 + np.arctan(scores[row] - least) / np.pi
        candidates.setdefault(frozenset((a, b)), (b, a, *relative_pose(rims, a, b, *motions[row]), chance))
    for row in np.argsort(-scores)[: np.count_nonzero(scores >= least)]:
        (a, b), (turn, shift) = pairs[row], motions[row]
        if layout.groups[a] != layout.groups[b]:
            # The motion is between the two pieces. Their groups may have moved since.
            turn = layout.turns[b] * turn / layout.turns[a]
            shift = layout.turns[b] * shift + layout.shifts[b] - turn * layout.shifts[a]
            (motion,), (together,) = layout.try_moves(pairs[[row]], np.array([[turn, shift]]))
            if together @ WEIGHTS >= least:
                layout.merge(a, b, motion)
    layout.fit()
    return Solution(layout.poses(), candidates=list(candidates.values()))


def warm_up() -> None:
    """Compile the toolkit's kernels before the clock starts."""
    square = Piece(np.array([(0, 0), (9, 0), (9, 8), (0, 8)]))
    solve(Puzzle([square, square]), least=0)
