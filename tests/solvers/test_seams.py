"""The solvers for fragments, whole."""

import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cvxbench.solvers import best_seam, seams
from cvxbench.solvers.seams.network import WEIGHTS_FILE, bundled_networks
from cvxbench.solvers.seams.preparation import prepare
from seams_results import with_a_person

from cvxbench import Piece, Puzzle, Solution, generate_puzzles, import_dataset, score
from cvxbench.pictures.painter import paint
from cvxbench.scoring.joins import Arrangement, are_right
from cvxbench.scoring.validity import check_solution
from cvxbench.toolkit import Budget
from cvxbench.verdicts import JoinGauge, Verdict

SQUARE = np.array([[0.0, 0], [9, 0], [9, 9], [0, 9]])


def sample(xi=0.01, images="painted", pieces=14, seed=0):
    return next(generate_puzzles("fragments", images=images, xi=xi, pieces=pieces, size=700, seed=seed))


@pytest.mark.slow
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


def test_the_baseline_works_as_a_copy_in_a_workspace(tmp_path):
    (tmp_path / "mine.py").write_bytes(Path(best_seam.__file__).read_bytes())
    assert len((tmp_path / "mine.py").read_text("utf-8").splitlines()) < 60
    puzzle, _ = sample(pieces=6)
    assert runpy.run_path(str(tmp_path / "mine.py"))["solve"](puzzle) == best_seam.solve(puzzle)


def test_it_works_out_the_gap():
    narrow, wide = (
        prepare(sample(xi)[0], bundled_networks(), Budget()).conditions.gap for xi in (0.004, 0.07)
    )
    assert narrow < 0.015 and wide > 0.04


def test_it_warns_only_where_its_joins_are_unlikely():
    worn, _ = next(generate_puzzles("excavation", images="painted", xi=0.09, pieces=10, size=500, count=3))
    assert seams.IN_DOUBT in seams.solve(worn, effort=0).notes
    assert seams.IN_DOUBT not in seams.solve(sample(0.03)[0], effort=0).notes


@pytest.mark.slow
def test_foreign_pieces_and_a_second_wall_are_left_apart():
    (puzzle, truth), (other, other_truth) = sample(), sample(pieces=6, seed=1)
    strangers = [sample(seed=seed)[0].pieces[0] for seed in (2, 3)]
    mixed = replace(puzzle, pieces=[*puzzle.pieces, *other.pieces, *strangers])
    solution = seams.solve(mixed)
    walls = np.repeat([0, 1, 2, 3], [14, 6, 1, 1])[Arrangement(mixed, solution.poses).pairs()]
    assert (walls[:, 0] == walls[:, 1]).all()
    assert score(puzzle, Solution(solution.poses[:14]), truth).f1 > 0.95
    assert score(other, Solution(solution.poses[14:20]), other_truth).f1 > 0.9


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_real_fragments(outside_data, tmp_path):
    for path, least in (("jigsawnet", 1), ("solved/mud", 0.93)):
        dataset = import_dataset(outside_data / "fragments" / path, solved="/" in path, root=tmp_path)
        assert np.mean([score(puzzle, seams.solve(puzzle), truth).f1 for puzzle, truth in dataset]) >= least


def test_with_too_little_time_it_joins_the_largest_pieces():
    puzzle = sample(images="none", pieces=80)[0]
    solution = check_solution(puzzle, seams.solve(puzzle, time_limit=0))
    assert solution.cut_short == "clock" and "reading the pieces ran out of time" in solution.notes


@pytest.mark.parametrize("solver", [seams, best_seam])
@pytest.mark.parametrize(("rows", "columns"), [(5, 1), (3, 3)])
def test_strips_and_tiles_are_not_stacked(solver, rows, columns):
    wall = np.dstack([paint(1, 600)[:450], np.full((450, 600), 255, np.uint8)])
    images = [np.ascontiguousarray(tile) for row in np.vsplit(wall, rows) for tile in np.hsplit(row, columns)]
    puzzle = Puzzle([Piece(SQUARE / 9 * image.shape[1::-1], image) for image in images], family="fragments")
    assert Arrangement(puzzle, solver.solve(puzzle).poses).overlap() < 0.02


@pytest.mark.slow
def test_true_joins_are_likely_and_unrelated_pieces_are_not():
    puzzle, truth = sample(0.03)
    solution = seams.solve(puzzle)
    chances = np.array([row[5] for row in solution.candidates])
    right = are_right(solution.candidates, Arrangement(puzzle, truth.poses))
    assert right[chances > 0.8].mean() > 0.9 and right[chances < 0.1].mean() < 0.1
    assert score(puzzle, solution, truth).join_ap > 0.85
    others = generate_puzzles("excavation", images="painted", xi=0.03, pieces=5, size=500, count=6)
    apart = seams.solve(Puzzle([other.pieces[0] for other, _ in others], family="fragments"))
    assert max(row[5] for row in apart.candidates) < 0.5 and sum(map(bool, apart.poses)) <= 3
    guessed = {piece for row in apart.candidates if row[5] > 0.25 for piece in row[:2]}
    assert sum(bool(pose) for piece, pose in enumerate(apart.poses) if piece not in guessed) <= 1


def test_accepted_joins_hold_and_rejected_ones_do_not_come_back():
    puzzle, truth = sample(0.03, pieces=10)
    gauge, rows = JoinGauge(puzzle), seams.solve(puzzle).candidates
    right = are_right(rows, Arrangement(puzzle, truth.poses))
    # Against all the evidence: no to the best join, and yes to a wrong one.
    no, yes = (
        rows[0][:5],
        next(row[:5] for row, good in zip(rows[::-1], right[::-1], strict=True) if not good),
    )
    solution = seams.solve(puzzle, verdicts=[Verdict(*no, False), Verdict(*yes, True)])
    assert gauge.error(yes, solution.poses) < 1 < gauge.error(no, solution.poses)
    assert gauge.apart(solution.candidates[0][:5], yes) < 1 or solution.candidates[0][5] == 1
    assert not any(gauge.apart(row[:5], no) < 1 for row in solution.candidates)


def test_a_person_who_answers_truly_raises_f1():
    puzzle, truth = next(generate_puzzles("excavation", images="none", xi=0.05, pieces=10, size=500))
    alone = seams.solve(puzzle)
    assert list(with_a_person(puzzle, truth, alone, 2))[-1] > score(puzzle, alone, truth).f1 + 0.1


def test_the_weights_are_small_and_solving_needs_no_torch():
    code = "import sys; from cvxbench.solvers import seams; seams.warm_up(); print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
    assert WEIGHTS_FILE.stat().st_size < 2_000_000
