"""The scores of fragments, against values worked out by hand and against a slow scorer."""

import math

import numpy as np
import pytest
import slow_scores as slow
from hypothesis import given, strategies as st
from small_walls import ROW, TRUE, sample

from cvxbench import Puzzle, Solution, score
from cvxbench.geometry import centroid, compose, fit_pose, transform

NAMES = ("precision", "recall", "f1", "q_pos", "q_pos_fit", "q_pos_anchor")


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


def test_a_right_pair_that_touches_only_in_the_solution_costs_nothing():
    near, far = ([*TRUE[:2], (0, x, 0)] for x in (3.6, 3.7))
    assert joins(near, truth=far) == (1, 1, 1)


def test_a_guess_just_out_of_reach_earns_nothing():
    near, far = ([*TRUE[:2], (0, x, 0)] for x in (3.6, 3.7))
    assert joins(far, truth=near) == joins([*TRUE[:2], None], truth=near) == pytest.approx((1, 1 / 2, 2 / 3))


def test_a_pair_out_of_reach_counts_if_a_chain_of_right_neighbours_connects_it():
    # Two small squares stand 0.1 apart beside the large one. In the answers they are 0.2 apart.
    truth = [(0, 0, 0), (0, 2.5, -0.55), (0, 2.5, 0.55)]
    opened = [(0, 2.5, -0.6), (0, 2.5, 0.6)]
    assert joins([(0, 0, 0), *opened], truth=truth) == (1, 1, 1)
    # A wrong neighbour is no link: the large square is turned by a quarter.
    assert joins([(math.pi / 2, 0, 0), *opened], truth=truth) == (0, 0, 0)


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


@pytest.mark.slow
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


@pytest.mark.parametrize("noise", [3, 10, 15, 20, 300])
def test_joins_agree_with_a_slow_scorer(noise):
    (puzzle, truth), rng = sample(2), np.random.default_rng(noise)
    outlines = [piece.vertices for piece in puzzle.pieces]
    poses = [
        tuple(np.add(pose or (0, 800, 600), noise * rng.normal(0, [0.004, 1, 1]))) for pose in truth.poses
    ]

    near, true = slow.neighbours(outlines, poses), slow.neighbours(outlines, truth.poses)
    right = [pair for pair in near if slow.is_right(outlines, pair, poses, truth.poses)]
    found = [
        pair
        for pair in true
        if slow.is_right(outlines, pair, poses, truth.poses) and slow.chained(pair, right)
    ]
    expected = len(right) / len(near), len(found) / len(true)
    assert joins(poses, puzzle, truth.poses)[:2] == pytest.approx(expected)
