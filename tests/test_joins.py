"""The scores of fragments, against values worked out by hand and against a slow scorer."""

import itertools
import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from cvxbench import Piece, Puzzle, Solution, generate_puzzles, score
from cvxbench.geometry import area, centroid, compose, fit_pose, invert, transform, wrap_angle

NAMES = ("precision", "recall", "f1", "q_pos", "q_pos_fit", "q_pos_anchor")


def square(side):
    return Piece(np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * side / 2)


# A row: a square of side 4, then two of side 1. The reach is 0.3 beside the large one, else 0.15.
ROW = Puzzle([square(4), square(1), square(1)], family="fragments")
TRUE = [(0, 0, 0), (0, 2.5, 0), (0, 3.5, 0)]


def joins(poses, puzzle=ROW, truth=TRUE):
    result = score(puzzle, Solution(poses), Solution(truth))
    return result.precision, result.recall, result.f1


@pytest.mark.parametrize(
    ("poses", "expected"),
    [
        (TRUE, (1, 1, 1)),
        ([None] * 3, (0, 0, 0)),
        ([TRUE[0], None, TRUE[2]], (0, 0, 0)),  # rightly placed, but nobody's neighbour
        ([*TRUE[:2], None], (1, 1 / 2, 2 / 3)),
        ([*TRUE[:2], (0, 9, 9)], (1, 1 / 2, 2 / 3)),  # a piece that is left apart costs no precision
        ([*TRUE[:2], (0, -2.5, 0)], (1 / 2, 1 / 2, 1 / 2)),
        ([*TRUE[:2], (0, 3.5, 0.149)], (1, 1, 1)),
        ([*TRUE[:2], (0, 3.5, 0.151)], (1 / 2, 1 / 2, 1 / 2)),
        ([(0, -0.299, 0), *TRUE[1:]], (1, 1, 1)),
        ([(0, -0.301, 0), *TRUE[1:]], (1, 1 / 2, 2 / 3)),  # out of reach, so missed and not wrong
        ([*TRUE[:2], (math.radians(9.9 + 720), 3.5, 0)], (1, 1, 1)),
        ([*TRUE[:2], (math.radians(-10.1), 3.5, 0)], (1 / 2, 1 / 2, 1 / 2)),
        # The larger piece is the one laid on its true pose: 9° there moves the small one by 0.39.
        ([(math.radians(9), 0, 0), *TRUE[1:]], (1 / 2, 1 / 2, 1 / 2)),
        # Of equals it is the first: 9° there moves the second by 0.157.
        ([TRUE[0], (math.radians(9), 2.5, 0), TRUE[2]], (1 / 2, 1 / 2, 1 / 2)),
    ],
)
def test_joins_by_hand(poses, expected):
    assert joins(poses) == pytest.approx(expected)


def test_a_pair_that_only_just_touches_in_one_arrangement_costs_nothing():
    near, far = ([*TRUE[:2], (0, x, 0)] for x in (3.6, 3.7))
    assert joins(near, truth=far) == joins(far, truth=near) == (1, 1, 1)


def test_a_foreign_piece_is_wrong_beside_any_other_and_has_no_area():
    truth = [None, *TRUE[1:]]
    assert joins(TRUE, truth=truth) == pytest.approx((1 / 2, 1, 2 / 3))
    result = score(ROW, Solution([(0, 50, 0), *TRUE[1:]]), Solution(truth))
    assert [getattr(result, name) for name in NAMES] == [1] * 6


def test_q_pos_anchor_leaves_the_largest_piece_out():
    result = score(ROW, Solution([*TRUE[:2], (0, 3.5, 0.5)]), Solution(TRUE))
    assert (result.q_pos_anchor, result.q_pos) == pytest.approx((1.5 / 2, 17.5 / 18))
    assert score(ROW, Solution([TRUE[0], None, None]), Solution(TRUE)).q_pos_anchor == 0
    assert score(ROW, Solution([None, *TRUE[1:]]), Solution(TRUE)).q_pos_anchor == 0
    assert score(Puzzle(ROW.pieces), Solution(TRUE), Solution(TRUE)).q_pos_anchor is None


def test_matings_are_ignored():
    assert score(ROW, Solution(TRUE, [(0, 99, 0, 0)]), Solution(TRUE)).f1 == 1


def sample(seed=0, suite="excavation"):
    return next(generate_puzzles(suite, images="none", pieces=16, xi=0.03, seed=seed))


@given(angle=st.floats(-20, 20), x=st.floats(-1e6, 1e6), y=st.floats(-1e6, 1e6), seed=st.integers(0, 9))
def test_the_truth_scores_1_under_any_rigid_motion(angle, x, y, seed):
    puzzle, truth = sample(seed)
    result = score(puzzle, Solution([pose and compose((angle, x, y), pose) for pose in truth.poses]), truth)
    assert [getattr(result, name) for name in NAMES] == pytest.approx([1] * 6, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_pile_a_mirror_image_and_an_exploded_truth_do_not(seed):
    puzzle, truth = sample(seed, "fragments")
    laid = [transform(piece.vertices, pose) for piece, pose in zip(puzzle.pieces, truth.poses, strict=True)]

    def scaled(factor):
        return [
            compose((0, *(factor - 1) * centroid(o)), pose) for o, pose in zip(laid, truth.poses, strict=True)
        ]

    mirrored = [fit_pose(piece.vertices, o * [-1, 1]) for piece, o in zip(puzzle.pieces, laid, strict=True)]
    far = [(0, 1e300, -1e300 * (n % 2)) for n in range(len(laid))]
    for poses in (scaled(0), scaled(1.5), mirrored, far):
        result = score(puzzle, Solution(poses), truth)
        assert result.f1 < 0.1 and result.q_pos_anchor < 0.35


@pytest.mark.parametrize("noise", [3, 15, 300])
def test_joins_agree_with_a_slow_scorer(noise):
    (puzzle, truth), rng = sample(2), np.random.default_rng(noise)
    outlines = [piece.vertices for piece in puzzle.pieces]
    poses = [
        tuple(np.add(pose or (0, 800, 600), noise * rng.normal(0, [0.004, 1, 1]))) for pose in truth.poses
    ]

    def share(side):
        verdicts = []
        for pair in itertools.combinations([n for n, pose in enumerate(side) if pose], 2):
            large, small = sorted(pair, key=lambda n: -area(outlines[n]))
            reach = 0.15 * (area(outlines[large]) * area(outlines[small])) ** 0.25
            if shapely.distance(*(shapely.Polygon(transform(outlines[n], side[n])) for n in pair)) <= reach:
                true, middle = truth.poses[small], centroid(outlines[small])
                right = bool(true and truth.poses[large])
                if right:
                    pose = compose(compose(truth.poses[large], invert(poses[large])), poses[small])
                    right = abs(wrap_angle(pose[0] - true[0])) <= math.radians(10)
                    right &= math.dist(transform(middle, pose), transform(middle, true)) <= reach
                verdicts.append(right)
        return np.mean(verdicts)

    assert joins(poses, puzzle, truth.poses)[:2] == pytest.approx((share(poses), share(truth.poses)))
