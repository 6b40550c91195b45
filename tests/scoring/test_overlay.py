import math

import numpy as np
import pytest
import shapely

from cvxbench import Piece, Puzzle, Solution, generate_puzzles, score
from cvxbench.generate.partition import draw_partition
from cvxbench.geometry import area, compose, transform
from cvxbench.scoring.overlay import as_shapes, shared_areas
from cvxbench.toolkit.springs import overlap

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


def star(rng, corners):
    turns = np.sort(rng.uniform(0, 2 * math.pi, corners))
    return rng.uniform(0.2, 1, (corners, 1)) * np.column_stack([np.cos(turns), np.sin(turns)])


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (SQUARE, 1),
        (SQUARE[::-1], 1),
        (SQUARE + 0.5, 0.25),
        (SQUARE + 1, 0),
        (SQUARE / 2, 0.25),
        (SQUARE + 9, 0),
        (SQUARE[[0, 2, 1, 3]], 0.5),
    ],
)
def test_shared_areas_by_hand(other, expected):
    assert shared_areas(as_shapes([SQUARE]), as_shapes([other])) == pytest.approx([expected])


def test_ragged_shapes_agree_with_shapely_on_a_grid():
    rng = np.random.default_rng(0)
    first, second = (as_shapes([star(rng, n) + rng.normal(0, 0.3, 2) for n in range(8, 200)]) for _ in "ab")
    expected = shapely.area(shapely.intersection(first, second, grid_size=1e-12))
    assert shared_areas(first, second) == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_polygon_shares_all_of_itself_with_a_rounded_copy(scale):
    """Shapely's own overlay fails on about one such pair in 14,000."""
    rng = np.random.default_rng(1)
    faces = [
        face * scale for _ in range(20) for face in draw_partition("convex", 1600, 1200, 40, rng).faces
    ] * 60
    copies = [face * (1 + rng.normal(0, 2e-16, face.shape)) for face in faces]
    shapes = as_shapes(faces)
    assert shared_areas(shapes, as_shapes(copies)) / shapely.area(shapes) == pytest.approx(1, abs=1e-10)


@pytest.mark.slow
def test_thousands_of_perfect_solutions_all_score_1():
    """Scorer 1 gave several of these about 0.9."""
    rng, lowest = np.random.default_rng(0), 1
    for puzzle, truth in generate_puzzles("shapes", count=400, xi=0.01, images="none"):
        for motion in rng.uniform([-3, -2000, -2000], [3, 2000, 2000], (5, 3)).tolist():
            result = score(puzzle, Solution([compose(motion, pose) for pose in truth.poses]), truth)
            lowest = min(lowest, result.q_pos, result.q_pos_fit)
    assert lowest > 1 - 1e-9


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_change_no_score(scale):
    puzzle = Puzzle([Piece(SQUARE * 2 * scale), Piece(SQUARE * scale)])
    truth, answer = ([(0, 0, 0), (0, x * scale, 0)] for x in (2, 2.25))
    assert score(puzzle, Solution(answer), Solution(truth)).q_pos == pytest.approx(4.75 / 5)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
def test_the_springs_overlap_of_rounded_copies(scale):
    rng = np.random.default_rng(2)
    for face in draw_partition("convex", 1600, 1200, 100, rng).faces:
        copy = transform(transform(face * scale, (1, 0, 0)), (-1, 0, 0))
        assert overlap([face * scale, copy]) == pytest.approx(2, abs=1e-8)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e6])
@pytest.mark.parametrize("family", ["cc", "voronoi"])
def test_splitting_an_outline_loses_no_face(family, scale):
    rng = np.random.default_rng(3)
    for _ in range(25):
        faces = draw_partition(family, 4 * scale, 3 * scale, 30, rng).faces
        assert len(faces) == 30
        assert sum(map(area, faces)) == pytest.approx(shapely.multipoints(np.vstack(faces)).convex_hull.area)
