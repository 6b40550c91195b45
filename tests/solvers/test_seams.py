"""The solvers for fragments, whole."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cvxbench.solvers import best_seam, seams
from cvxbench.solvers.seams import train
from cvxbench.solvers.seams.estimation import estimate_model

from cvxbench import Piece, Puzzle, generate_puzzles, import_dataset, score
from cvxbench.joins import Arrangement
from cvxbench.toolkit.looks import read_paint
from cvxbench.toolkit.rims import sample_rims
from cvxbench.validity import check_solution

SQUARE = np.array([[0.0, 0], [9, 0], [9, 9], [0, 9]])


def sample(xi=0.01, images="painted", pieces=14, seed=0):
    return next(generate_puzzles("fragments", images=images, xi=xi, pieces=pieces, size=700, seed=seed))


@pytest.mark.parametrize(
    ("solver", "settings", "f1", "q_pos"),
    [
        (seams, {"xi": 0}, 1, 0.97),
        (seams, {"pieces": 40}, 0.97, 0.95),
        (seams, {"xi": 0.03}, 0.95, 0.88),
        (seams, {"images": "none"}, 0.9, 0.9),
        (best_seam, {"seed": 1}, 0.85, 0.85),
    ],
)
def test_it_solves(solver, settings, f1, q_pos):
    puzzle, truth = sample(**settings)
    result = score(puzzle, solver.solve(puzzle), truth)
    assert result.f1 >= f1 and result.q_pos >= q_pos


def test_the_baseline_is_short():
    assert len(Path(best_seam.__file__).read_text("utf-8").splitlines()) < 60


def test_it_works_out_the_gap():
    gaps = []
    for xi in (0.004, 0.07):
        rims = sample_rims(puzzle := sample(xi)[0])
        gaps.append(estimate_model(rims, read_paint(puzzle, rims)).gap)
    assert gaps[0] < 0.015 and gaps[1] > 0.035


@pytest.mark.parametrize(("xi", "in_doubt"), [(0.004, False), (0.09, True)])
def test_it_warns_of_its_joins_only_where_the_gaps_are_wide(xi, in_doubt):
    assert (seams.IN_DOUBT in seams.solve(sample(xi)[0], effort=0).notes) == in_doubt


def test_foreign_pieces_and_a_second_wall_are_left_apart():
    (puzzle, truth), (other, other_truth) = sample(), sample(pieces=6, seed=1)
    strangers = [sample(seed=seed)[0].pieces[0] for seed in (2, 3)]
    mixed = replace(puzzle, pieces=[*puzzle.pieces, *other.pieces, *strangers])
    solution = seams.solve(mixed)
    walls = np.repeat([0, 1, 2, 3], [14, 6, 1, 1])[Arrangement(mixed, solution.poses).pairs()]
    assert (walls[:, 0] == walls[:, 1]).all()
    assert score(puzzle, replace(solution, poses=solution.poses[:14]), truth).f1 > 0.95
    assert score(other, replace(solution, poses=solution.poses[14:20]), other_truth).f1 > 0.9


def test_a_seed_fixes_the_answer_and_units_do_not_matter():
    puzzle, truth = sample(0.03, "none", 8)
    solution = seams.solve(puzzle)
    assert seams.solve(puzzle) == solution
    small = replace(puzzle, pieces=[Piece(piece.vertices / 1024) for piece in puzzle.pieces])
    poses = [pose and (pose[0], 1024 * pose[1], 1024 * pose[2]) for pose in seams.solve(small).poses]
    assert score(puzzle, replace(solution, poses=poses), truth).f1 == score(puzzle, solution, truth).f1


def test_with_no_time_it_still_answers():
    puzzle = sample()[0]
    assert check_solution(puzzle, seams.solve(puzzle, time_limit=0)).cut_short == "clock"


@pytest.mark.parametrize("solver", [seams, best_seam])
@pytest.mark.parametrize(
    "pieces",
    [
        [Piece(SQUARE)],
        [Piece(SQUARE), Piece(1e4 * SQUARE), Piece(SQUARE / 100)],
        [Piece(SQUARE * [1, 300])] * 3,
        [Piece(SQUARE / 9, np.zeros((1, 1, 4), np.uint8))] * 3,
        [Piece(SQUARE, np.full((9, 9, 4), 255, np.uint8)), Piece(SQUARE)],
        [Piece(np.column_stack([np.cos(np.arange(63) / 10), np.sin(np.arange(63) / 10)]))] * 2,
    ],
    ids=["one piece", "sizes far apart", "slivers", "empty pictures", "a picture missing", "no corners"],
)
def test_odd_puzzles_get_a_valid_answer(solver, pieces):
    puzzle = Puzzle(pieces, family="fragments")
    assert any(check_solution(puzzle, solver.solve(puzzle)).poses)


def test_real_fragments(outside_data, tmp_path):
    for path, least in (("jigsawnet", 1), ("solved/mud", 0.93)):
        dataset = import_dataset(outside_data / "fragments" / path, solved="/" in path, root=tmp_path)
        assert np.mean([score(puzzle, seams.solve(puzzle), truth).f1 for puzzle, truth in dataset]) >= least


def test_the_training_tells_right_moves_from_wrong_ones():
    samples = [train.Sample(*sample(pieces=8, seed=seed), 0.01) for seed in range(3)]
    weights = train.fit_gap(samples[:2], np.random.default_rng(0))
    moves = samples[2].moves(samples[2].apart, samples[2].candidates)
    assert (moves.pairs[np.argsort(-moves.features @ weights)[:5]] >= 0).all()
    assert np.mean(moves.pairs >= 0) < 0.1
