import numpy as np
import pytest
import shapely

from cvxbench import Piece, Puzzle, Solution, generate_puzzles, score
from cvxbench.generate.wear import erode
from cvxbench.geometry import transform
from cvxbench.toolkit.erosion import bisectors, step_moments, undo_erosion
from cvxbench.toolkit.placement import chain_poses, fit_poses

SQUARE = np.array([[0.0, 0], [100, 0], [100, 100], [0, 100]])


def test_step_moments_match_simulated_erosion():
    face, rng = np.array([[0.0, 0], [900, 0], [1000, 100], [600, 300]]), np.random.default_rng(0)
    eroded = [erode(face, 2, rng) for _ in range(3000)]
    steps = (np.array(eroded) - face) @ [1, 1j] / 2 / (bisectors(face) @ [1, 1j])
    mean, along, across = step_moments(face, 2)
    assert steps.real.mean(axis=0) == pytest.approx(mean, abs=0.015)
    assert steps.real.var(axis=0) == pytest.approx(along, abs=0.008)
    assert steps.imag.var(axis=0) == pytest.approx(across, abs=0.012)
    assert np.mean([undo_erosion(piece, 2) for piece in eroded], axis=0) == pytest.approx(face, abs=0.04)


@pytest.mark.parametrize("place", [chain_poses, fit_poses])
def test_clean_matings_give_the_true_poses(place):
    puzzle, truth = next(generate_puzzles(images="none", pieces=25, xi=0))
    assert score(puzzle, Solution(place(puzzle, truth.matings)), truth).q_pos == pytest.approx(1)


def test_eq_5_closes_the_gap_and_the_erosion_aware_fit_keeps_it():
    # A right angle steps ε/2 · sin(π/4)/(π/4) along its bisector, which is ε/π from either side.
    puzzle = Puzzle([Piece(SQUARE), Piece(SQUARE)], epsilon=2)
    for aware, gap in ((False, 0), (True, 4 / np.pi)):
        left, right = fit_poses(puzzle, [(0, 1, 1, 3)], erosion_aware=aware)
        assert np.hypot(*(transform(SQUARE[1], left) - transform(SQUARE[0], right))) == pytest.approx(
            gap, abs=1e-3
        )


def test_the_joint_fit_does_not_depend_on_its_start():
    for puzzle, truth in generate_puzzles(count=8, images="none", xi=0.01):
        chained, settled = (fit_poses(puzzle, truth.matings, start=start) for start in (None, truth.poses))
        assert score(puzzle, Solution(chained), Solution(settled)).q_pos > 0.9995
        assert score(puzzle, Solution(chained), truth).q_pos > 0.95


def test_islands_lie_apart_and_a_loose_piece_is_unplaced():
    poses = fit_poses(Puzzle([Piece(SQUARE)] * 5), [(0, 1, 1, 3), (2, 0, 3, 2)])
    assert poses[4] is None
    assert shapely.union_all(
        [shapely.Polygon(transform(SQUARE, p)) for p in poses[:4]]
    ).area == pytest.approx(4e4)
