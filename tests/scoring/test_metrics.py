"""The scorer, against values worked out by hand and against a slow scorer that shares no code with it."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from cvxbench import InvalidSolution, Piece, Puzzle, Score, Solution, generate_puzzles, score
from cvxbench.geometry import area, compose, fit_pose, transform
from cvxbench.scoring import metrics

UNIT = [[0, 0], [1, 0], [1, 1], [0, 1]]
WIDE = [[0, 0], [2, 0], [2, 1], [0, 1]]
# A row: a 2 by 1 piece, then two unit squares. Edge 1 is a piece's right side and edge 3 its left.
ROW = Puzzle([Piece(WIDE), Piece(UNIT), Piece(UNIT)])
IN_PLACE = [(0, 0, 0), (0, 2, 0), (0, 3, 0)]
TRUTH = Solution(IN_PLACE, [(0, 1, 1, 3), (1, 1, 2, 3)])


def sample(family="convex", pieces=14, xi=0.01, seed=0):
    return next(generate_puzzles(images="none", family=family, pieces=pieces, xi=xi, seed=seed))


@pytest.mark.parametrize(
    ("matings", "expected"),
    [
        ([], (0, 0, 0)),
        ([(0, 1, 1, 3)], (1, 1 / 2, 2 / 3)),
        ([(1, 3, 0, 1), (2, 3, 1, 1)], (1, 1, 1)),  # either spelling
        ([(0, 1, 1, 3), (1, 3, 0, 1), (0, 1, 1, 3)], (1, 1 / 2, 2 / 3)),  # one mating, however often given
        ([(0, 1, 1, 3), (0, 1, 2, 3), (0, 0, 2, 0)], (1 / 3, 1 / 2, 2 / 5)),  # two mates for an edge
        ([(0, 1, 1, 2)], (0, 0, 0)),  # the right pieces by the wrong edge
        ([(0, 3, 1, 1)], (0, 0, 0)),
    ],
)
def test_matings_by_hand(matings, expected):
    result = score(ROW, Solution([None] * 3, matings), TRUTH)
    assert (result.precision, result.recall, result.f1) == pytest.approx(expected)
    assert result.q_pos == result.q_pos_fit == 0


def test_the_truth_may_spell_its_matings_either_way():
    assert score(ROW, TRUTH, Solution(IN_PLACE, [(1, 3, 0, 1), (2, 3, 1, 1)])).f1 == 1


def test_an_unplaced_piece_keeps_its_weight():
    result = score(ROW, Solution([(1, 5, 5), None, None]), TRUTH)
    assert (result.q_pos, result.q_pos_fit) == pytest.approx((1 / 2, 1 / 2))


def test_a_shifted_piece_by_hand():
    # The last square is 0.4 too far right. It has a quarter of the weight, so the fit moves all by 0.1.
    result = score(ROW, Solution([*IN_PLACE[:2], (0, 3.4, 0)]), TRUTH)
    assert result.q_pos_fit == pytest.approx((1.9 + 0.9 + 0.7) / 4)
    assert result.q_pos == pytest.approx((2 + 1 + 0.6) / 4)
    assert result.alignment == pytest.approx((0, 0, 0), abs=1e-12)


def test_a_turned_piece_by_hand():
    # A square turned by 45° about its centre covers a regular octagon of it.
    turned = (math.pi / 4, 3.5, 0.5 - math.sqrt(0.5))
    assert score(ROW, Solution([*IN_PLACE[:2], turned]), TRUTH).q_pos == pytest.approx(
        (1 + 2 * math.sqrt(2)) / 4
    )


def test_a_stray_piece_ruins_only_the_fit():
    result = score(ROW, Solution([*IN_PLACE[:2], (0, 1003, 0)]), TRUTH)
    assert (result.q_pos, result.q_pos_fit) == pytest.approx((3 / 4, 0))


def test_only_the_64_largest_pieces_anchor():
    # Large squares lie scattered; ten small ones, which together outweigh any one of them, are in place.
    for large, expected in ((63, 10 / 262), (64, 4 / 266)):
        puzzle = Puzzle([Piece(2 * np.array(UNIT))] * large + [Piece(UNIT)] * 10)
        truth = [(0, 3 * k, 0) for k in range(large + 10)]
        poses = [(0, 3 * k, 1000 * (k + 1) ** 2) for k in range(large)] + truth[large:]
        assert score(puzzle, Solution(poses), Solution(truth)).q_pos == pytest.approx(expected)


@pytest.mark.parametrize("family", ["convex", "cc", "voronoi"])
@given(angle=st.floats(-20, 20), x=st.floats(-1e5, 1e5), y=st.floats(-1e5, 1e5), seed=st.integers(0, 99))
def test_the_truth_scores_1_under_any_rigid_motion(family, angle, x, y, seed):
    puzzle, truth = sample(family, seed=seed)
    result = score(puzzle, Solution([compose((angle, x, y), p) for p in truth.poses], truth.matings), truth)
    assert [getattr(result, name) for name in metrics.METRICS] == pytest.approx([1] * 5, abs=1e-9)
    assert max(result.q_pos, result.q_pos_fit) <= 1


def test_mirrored_and_scrambled_solutions_score_low():
    puzzle, truth = sample(pieces=30)
    mirrored = [
        fit_pose(piece.vertices, transform(piece.vertices, pose) * [-1, 1])
        for piece, pose in zip(puzzle.pieces, truth.poses, strict=True)
    ]
    assert score(puzzle, Solution(mirrored), truth).q_pos < 0.4
    assert score(puzzle, Solution([*truth.poses[1:], truth.poses[0]]), truth).q_pos < 0.4


def clipped_area(subject, window):
    """Sutherland and Hodgman, on complex points."""
    for a, b in zip(window, np.roll(window, -1), strict=True):
        heights = [((point - a) / (b - a)).imag for point in subject]
        kept = []
        for k, point in enumerate(subject):
            if (heights[k - 1] < 0) != (heights[k] < 0):
                kept.append(point + (subject[k - 1] - point) * heights[k] / (heights[k] - heights[k - 1]))
            if heights[k] >= 0:
                kept.append(point)
        subject = kept
    return sum((subject[k - 1].conjugate() * subject[k]).imag for k in range(len(subject))) / 2


def slow_q_pos(puzzle, poses, true_poses):
    def laid(piece, pose):
        return piece.vertices @ [1, 1j] * np.exp(1j * pose[0]) + complex(*pose[1:])

    true = [laid(piece, pose) for piece, pose in zip(puzzle.pieces, true_poses, strict=True)]
    areas = [clipped_area(list(polygon), polygon) for polygon in true]
    given = {k: laid(puzzle.pieces[k], pose) for k, pose in enumerate(poses) if pose is not None}

    def aligned_by(pieces):
        a, b = (np.concatenate([side[k] for k in pieces]) for side in (given, true))
        weights = np.concatenate([[areas[k]] * len(true[k]) for k in pieces])
        start, end = np.average(a, weights=weights), np.average(b, weights=weights)
        turn = np.exp(1j * np.angle(weights @ ((a - start).conj() * (b - end))))
        return sum(clipped_area(list((given[k] - start) * turn + end), true[k]) for k in given) / sum(areas)

    return max(aligned_by(list(given)), *(aligned_by([k]) for k in given)), aligned_by(list(given))


@pytest.mark.parametrize("noise", [1e-13, 1e-9, 1e-3, 0.05, 1])
@pytest.mark.parametrize(("family", "pieces"), [("convex", 9), ("cc", 20), ("voronoi", 40)])
def test_q_pos_agrees_with_a_slow_scorer(family, pieces, noise):
    rng = np.random.default_rng(pieces)
    puzzle, truth = sample(family, pieces)
    poses = [
        compose((2, 50, -70), np.add(p, noise * rng.normal(size=3) * [1, 200, 200])) for p in truth.poses
    ]
    for stray in ([], [None, (0, 0, 0)]):
        poses[: len(stray)] = stray
        result = score(puzzle, Solution(poses), truth)
        assert (result.q_pos, result.q_pos_fit) == pytest.approx(
            slow_q_pos(puzzle, poses, truth.poses), abs=1e-8
        )


def test_a_piece_that_is_not_convex_counts_for_its_own_area():
    puzzle = Puzzle([Piece([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]), Piece(4 * np.array(UNIT))])
    truth = Solution([(0, 0, 0), (0, 2, 0)])
    assert score(puzzle, Solution([(0, 1, 0), (0, 2, 0)]), truth).q_pos == pytest.approx(17 / 19)


@pytest.mark.parametrize("far", [1e18, 1e200, 1.7e308])
def test_huge_poses_neither_crash_nor_flatter(far):
    result = score(ROW, Solution([(0, 0, 0), (far, far, -far), (0, far, far)]), TRUTH)
    assert result.q_pos == pytest.approx(1 / 2)
    assert result.q_pos_fit == 0


@pytest.mark.parametrize("power", range(58, 68))
def test_rounding_far_from_the_origin_cannot_swell_the_pieces(power):
    # A heap of all pieces, where one step of a float is about as long as a piece.
    puzzle, truth = sample(pieces=30)
    largest = max(area(piece.vertices) for piece in puzzle.pieces) / sum(
        area(p.vertices) for p in puzzle.pieces
    )
    assert score(puzzle, Solution([(0, 2.0**power, 2.0**power)] * 30), truth).q_pos < 2.5 * largest


def test_numpy_answers_are_accepted():
    solution = Solution(np.array(IN_PLACE, np.float32), np.array(TRUTH.matings))
    assert score(ROW, solution, TRUTH) == score(ROW, TRUTH, TRUTH) == Score(1, 1, 1, 1, 1)


@pytest.mark.parametrize(
    ("solution", "reason"),
    [
        (None, "expected a cvxbench.Solution"),
        (Solution(IN_PLACE[:2]), "2 poses for 3 pieces"),
        (Solution(dict(enumerate(IN_PLACE))), "must be a list"),
        (Solution([(0, 0), None, None]), "pose of piece 0"),
        (Solution([None, ("0", 0, 0), None]), "pose of piece 1"),
        (Solution([None, None, (0, math.nan, 0)]), "not finite"),
        (Solution([None, None, (0, 0, -math.inf)]), "not finite"),
        (Solution([None, None, (0, 0, 10**400)]), "not finite"),
        (Solution(IN_PLACE, [(0, 1, 3, 0)]), "no piece 3"),
        (Solution(IN_PLACE, [(-1, 1, 0, 0)]), "no piece -1"),
        (Solution(IN_PLACE, [(0, 4, 1, 0)]), "edges 0 to 3"),
        (Solution(IN_PLACE, [(0, 0, 1, -1)]), "edges 0 to 3"),
        (Solution(IN_PLACE, [(0, 0.5, 1, 0)]), "whole numbers"),
        (Solution(IN_PLACE, [(1, 0, 1, 2)]), "with itself"),
        (Solution(IN_PLACE, [(0, 1, 1)]), "expected the numbers"),
        (Solution(IN_PLACE, None), "must be a list"),
    ],
)
def test_invalid_solutions_name_their_fault(solution, reason):
    with pytest.raises(InvalidSolution, match=reason):
        score(ROW, solution, TRUTH)
