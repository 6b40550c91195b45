import math

import numpy as np
import pytest
import shapely

from cvxbench import Piece, Puzzle, generate_puzzles
from cvxbench.geometry import transform
from cvxbench.toolkit.drawing import PAPER, bag_poses, draw_assembly

SQUARE = np.array([[0.0, 0.0], [40.0, 0.0], [40.0, 40.0], [0.0, 40.0]])
RED, BLUE = (255, 0, 0), (0, 0, 255)


def red_left_blue_right():
    image = np.full((40, 40, 4), 255, dtype=np.uint8)
    image[:, :20, :3], image[:, 20:, :3] = RED, BLUE
    return Piece(SQUARE, image)


@pytest.mark.parametrize("size", [16, 200])
def test_a_quarter_turn_takes_the_left_half_to_the_top(size):
    picture = draw_assembly(Puzzle([red_left_blue_right()]), [(math.pi / 2, 500, -70)], size=size)
    assert picture.shape == (size, size, 3)
    assert tuple(picture[size // 4, size // 2]) == RED
    assert tuple(picture[3 * size // 4, size // 2]) == BLUE


@pytest.mark.parametrize("wild", [None, (0, 1e7, 0), (1e300, 1e308, -1e308), (math.nan, 0, 0)])
def test_an_unplaced_or_wild_piece_is_set_aside_below(wild):
    puzzle = Puzzle([Piece(SQUARE), Piece(SQUARE), red_left_blue_right()])
    picture = draw_assembly(puzzle, [(0, 0, 0), (0, 40, 0), wild], size=200)
    rows = np.flatnonzero((picture == RED).all(axis=2).any(axis=1))
    assert rows.min() > 100 and len(rows) > 80
    assert tuple(picture[50, 50]) != PAPER


def test_no_piece_of_the_bag_overlaps_another():
    puzzle, _ = next(iter(generate_puzzles(images="none", count=1, pieces=60, xi=0.0)))
    pairs = zip(puzzle.pieces, bag_poses(puzzle), strict=True)
    shapes = [shapely.Polygon(transform(piece.vertices, pose)) for piece, pose in pairs]
    union = shapely.union_all(shapes, grid_size=1e-9)
    assert len(union.geoms) == 60
    left, top, right, bottom = union.bounds
    assert 1 < (right - left) / (bottom - top) < 2
