"""`join_ap` and `recall_at_5`, against values worked out by hand and against a slow scorer."""

import math

import numpy as np
import pytest
import slow_scores as slow
from small_walls import ROW, TRUE, sample

from cvxbench import InvalidSolution, Puzzle, Solution, score, tracks
from cvxbench.geometry import compose, invert
from cvxbench.scoring.metrics import failure

FIRST, SECOND = (0, 1, 0, 2.5, 0), (1, 2, 0, 1, 0)  # the row's two joins
WRONG = (0, 1, 0, -2.5, 0)


def ranked(rows, puzzle=ROW, truth=TRUE):
    result = score(puzzle, Solution([None] * len(puzzle.pieces), candidates=rows), Solution(truth))
    return result.join_ap, result.recall_at_5


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([FIRST, SECOND], (1, 1)),
        ([], (0, 0)),
        ([FIRST], (1 / 2, 1 / 2)),
        ([(1, 0, 0, -2.5, 0)], (1 / 2, 1 / 2)),  # the same join, seen from the other piece
        ([(1, 0, 0, 2.5, 0)], (0, 0)),
        ([WRONG, FIRST, SECOND], ((1 / 2 + 2 / 3) / 2, 1)),
        ([FIRST, SECOND, WRONG], (1, 1)),
        ([FIRST, FIRST, SECOND], ((1 + 2 / 3) / 2, 1)),  # a second right row is no hit
        ([FIRST, (1, 0, 0, -2.5, 0), SECOND], ((1 + 2 / 3) / 2, 1)),
        ([(0, 2, 0, 3.5, 0), FIRST], (1 / 4, 1 / 2)),  # rightly placed, but no neighbours
        ([(1, 2, 0, 1, 0.149)], (1 / 2, 1 / 2)),
        ([(1, 2, 0, 1, 0.151)], (0, 0)),
        ([(0, 1, math.radians(9.9 + 360), 2.5, 0)], (1 / 2, 1 / 2)),
        ([(0, 1, math.radians(10.1), 2.5, 0)], (0, 0)),
        # The larger piece is laid on its true pose, whichever is p: 9° there moves the small one by 0.39.
        ([(1, 0, math.radians(9), -2.5, 0)], (0, 0)),
        ([*[WRONG] * 4, FIRST, SECOND], ((1 / 5 + 2 / 6) / 2, 3 / 4)),  # SECOND is piece 1's sixth row
        ([*[WRONG] * 5, FIRST, SECOND], ((1 / 6 + 2 / 7) / 2, 1 / 4)),
        ([(0, 1, 1e300, 1e308, -1e308)], (0, 0)),
    ],
)
def test_by_hand(rows, expected):
    assert ranked([(*row, 0.5) for row in rows]) == pytest.approx(expected)


def test_the_probability_orders_the_rows_and_an_array_will_do():
    assert ranked(np.array([(*WRONG, 0), (*SECOND, 0.2), (*FIRST, 1)])) == (1, 1)


def test_a_foreign_piece_joins_nothing():
    assert ranked([(*FIRST, 1), (*SECOND, 1)], truth=[None, *TRUE[1:]]) == (1 / 2, 1)


def test_no_list_and_polygons_have_no_figure_and_a_failure_has_0():
    assert ranked(None) == ranked([(*FIRST, 1)], Puzzle(ROW.pieces)) == (None, None)
    assert (failure(tracks.FRAGMENTS).join_ap, failure(tracks.FRAGMENTS).recall_at_5) == (0, 0)
    assert failure(tracks.POLYGONS).join_ap is None


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(*FIRST, 1)] * 61, "61 candidates for 3 pieces; the limit is 20 for each piece"),
        ([(*FIRST, 1), (*FIRST, 1.01)], "candidate 1 has the probability 1.01"),
        ([(*FIRST, -0.1)], "from 0 to 1"),
        ([(*FIRST, math.nan)], "not finite"),
        ([FIRST], r"expected the numbers \(p, q, angle, x, y, probability\)"),
        ([(0, 3, 0, 0, 0, 1)], "no piece 3 among 3"),
        ([(-1, 0, 0, 0, 0, 1)], "no piece -1"),
        ([(0.5, 1, 0, 0, 0, 1)], "no piece 0.5"),
        ([(1, 1, 0, 0, 0, 1)], "with itself"),
        ({(*FIRST, 1)}, "got a set"),
        ("none", "must be a list"),
    ],
)
def test_a_bad_list_is_invalid(rows, message):
    assert ranked([(*FIRST, 1)] * 60) == (1 / 2, 1 / 2)
    with pytest.raises(InvalidSolution, match=message):
        ranked(rows)


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_scorer_agrees(seed):
    (puzzle, truth), rng = sample(seed), np.random.default_rng(seed)
    outlines, poses = [piece.vertices for piece in puzzle.pieces], [p or (0, 0, 0) for p in truth.poses]
    true = slow.neighbours(outlines, truth.poses)
    pairs = [*true * 3, *(rng.choice(len(poses), 2, replace=False) for _ in range(40))]
    rows = [
        (p, q, *compose(invert(poses[p]), poses[q]) + rng.normal(0, [0.05, 12, 12]), rng.integers(9) / 8)
        for p, q in map(rng.permutation, pairs)
    ]
    expected = slow.candidate_scores(outlines, rows, truth.poses)
    assert all(0.1 < value < 0.9 for value in expected)
    assert ranked(rows, puzzle, truth.poses) == pytest.approx(expected)
