"""`rotation_error` and `translation_error`, against values worked out by hand and against a slow scorer."""

import math

import numpy as np
import pytest
import slow_scores as slow
from small_walls import ROW, TRUE, sample

from cvxbench import Puzzle, Solution, score
from cvxbench.geometry import compose
from cvxbench.scoring.metrics import failure
from cvxbench.tracks import TRACKS

SPAN = math.hypot(6, 2.5)  # from the large square's corner (-2, -2) to the last one's (4, 0.5)


def errors(poses, puzzle=ROW, truth=TRUE):
    result = score(puzzle, Solution(poses), Solution(truth))
    return result.rotation_error, result.translation_error


@pytest.mark.parametrize("family", ["fragments", "convex"])
@pytest.mark.parametrize(
    ("poses", "expected"),
    [
        (TRUE, (0, 0)),
        ([compose((2, 1e5, -7), pose) for pose in TRUE], (0, 0)),
        ([*TRUE[:2], (math.radians(30), 3.5, 0)], (15, 0)),
        ([*TRUE[:2], (math.radians(190 + 720), 3.5, 0)], (85, 0)),
        ([*TRUE[:2], (0, 3.5, 1.3)], (0, 1.3 / SPAN / 2)),
        ([*TRUE[:2], (0, 3.5, 1e300)], (0, 1 / 2)),  # a stray piece counts as 1, and no more
        ([*TRUE[:2], None], (45, 1 / 2)),
        ([TRUE[0], None, None], (90, 1)),
        ([None, *TRUE[1:]], (90, 1)),
        ([(math.pi, 0, 0), *TRUE[1:]], (180, (5 / SPAN + 1) / 2)),  # all is seen from the largest piece
    ],
)
def test_by_hand(poses, expected, family):
    assert errors(poses, Puzzle(ROW.pieces, family=family)) == pytest.approx(expected, abs=1e-8)


def test_a_foreign_piece_is_no_anchor_and_does_not_count():
    assert errors([None, TRUE[1], (0, 3.5, 1)], truth=[None, *TRUE[1:]]) == pytest.approx((0, 1 / 5**0.5))


def test_a_failure_is_as_if_nothing_were_placed():
    for result in map(failure, TRACKS.values()):
        assert (result.rotation_error, result.translation_error) == (90, 1)


@pytest.mark.parametrize("suite", ["excavation", "ruins"])
@pytest.mark.parametrize("noise", [3, 100, 1000])
def test_a_slow_scorer_agrees(suite, noise):
    (puzzle, truth), rng = sample(1, suite), np.random.default_rng(noise)
    poses = [tuple(np.add(p or (0, 0, 0), noise * rng.normal(0, [0.004, 1, 1]))) for p in truth.poses]
    outlines = [piece.vertices for piece in puzzle.pieces]
    poses[int(np.argmin([np.ptp(outline) for outline in outlines]))] = None
    assert errors(poses, puzzle, truth.poses) == pytest.approx(slow.pose_errors(outlines, poses, truth.poses))
