import math
import subprocess
import sys

import numpy as np
import pytest

from cvxbench import Piece, Puzzle, Solution, generate_puzzles, score
from cvxbench.geometry import transform
from cvxbench.toolkit import find_cycles, match_lengths
from cvxbench.toolkit.springs import Springs, load_box2d, overlap

SQUARE = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
needs_box2d = pytest.mark.skipif(not load_box2d(), reason="Box2D is not built for this platform")
PLACEMENTS = [pytest.param("springs", marks=needs_box2d), "least-squares"]


def placed(puzzle, poses):
    return [transform(piece.vertices, pose) for piece, pose in zip(puzzle.pieces, poses, strict=True)]


def test_overlap_is_equation_6():
    # The small square lies in both large ones, which share half their area: 1/2 + 1/2 + 1.
    assert overlap([2 * SQUARE, 2 * SQUARE + [1, 0], SQUARE + np.array([1, 0])]) == pytest.approx(2)


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("unit", [0.01, 1, 500])
def test_the_score_is_in_pixels_of_a_puzzle_3000_across(placement, unit):
    # Edges of 1 and 0.8 leave two springs of 0.1; an area of 2 makes a span of 2.
    puzzle = Puzzle([Piece(unit * SQUARE), Piece(unit * SQUARE * [1.25, 0.8])])
    energy = 2 * (0.1 * 3000 / 2) ** 2
    assert Springs(puzzle, placement).score([(0, 1, 1, 3)], 0.25) == pytest.approx(0.75 * energy, rel=0.01)


@needs_box2d
def test_the_second_phase_parts_what_least_squares_leaves_overlapping():
    puzzle, truth = next(generate_puzzles(images="none", pieces=25, xi=0.005))
    solid, loose = (Springs(puzzle, how).place(truth.matings) for how in ("springs", "least-squares"))
    assert overlap(placed(puzzle, solid)) < 0.05 * overlap(placed(puzzle, loose))
    assert score(puzzle, Solution(solid), truth).q_pos > 0.95


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_strain_is_a_lower_bound_on_the_simulated_energy(placement):
    puzzle, _ = next(generate_puzzles(images="none", pieces=12, xi=0.005))
    springs, cycles = Springs(puzzle, placement), find_cycles(match_lengths(puzzle))[:40]
    ratios = [springs.score(cycle.matings, 0) * springs.pixel**2 / cycle.strain for cycle in cycles]
    assert 0.99 < min(ratios) < 1.3


@needs_box2d
@pytest.mark.parametrize(
    "outline",
    [
        [(math.cos(t), math.sin(t)) for t in np.linspace(0, 2 * math.pi, 200, endpoint=False)],
        [(0, 0), (1, 0), (1, 1), (1 - 1e-8, 1 + 1e-8), (0, 1)],
        [(0, 0), (1, 0), (1, 1), (0.5, 0.98), (0, 1)],
        [(0, 0), (1, 0), (0.5, 1e-7)],
        [(0, 0), (1e-6, 0), (0, 1e-6)],
    ],
    ids=["200 vertices", "coincident vertices", "nearly convex", "sliver", "speck"],
)
def test_outlines_that_box2d_refuses_are_placed(outline):
    puzzle = Puzzle([Piece(SQUARE), Piece(outline)])
    square, other = placed(puzzle, Springs(puzzle).place([(0, 0, 1, 0)]))
    assert math.dist(square[:2].mean(axis=0), other[:2].mean(axis=0)) < 0.01


def test_without_box2d_it_warns_once_and_the_solution_says_so():
    program = """if True:
        import sys
        sys.modules["Box2D"] = None
        import cvxbench
        from cvxbench.solvers import crossing_cuts, greedy
        puzzle, truth = next(cvxbench.generate_puzzles("cc", images="none", xi=0))
        for solver in greedy, crossing_cuts:
            solution = solver.solve(puzzle)
            print(round(cvxbench.score(puzzle, solution, truth).q_pos, 3), solution.notes[0][:22])
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == ["1.0 Box2D is not installed"] * 2
    assert done.stderr.count("Box2D is not installed") == 1
