import numpy as np
import pytest

from cvxbench import Piece, Puzzle, generate_puzzles
from cvxbench.puzzle import canonical
from cvxbench.toolkit import match_lengths
from cvxbench.toolkit.extrapolation import lay_out, nearest, telea
from cvxbench.toolkit.pictorial import compatibilities, edge_strips, keep_similar_pictures

SQUARE = np.array([[0.0, 0.0], [20.0, 0.0], [20.0, 20.0], [0.0, 20.0]])


def sliding(long, short):
    """Eqs. 2 and 3, as printed."""
    n = short.shape[-1]
    windows = [long[..., offset : offset + n] for offset in range(long.shape[-1] - n + 1)]
    return np.mean([(short * one).sum() / np.linalg.norm(short) / np.linalg.norm(one) for one in windows])


def test_the_score_is_equation_4():
    rng = np.random.default_rng(0)
    strip, *others = (rng.normal(10, 30, (2, 5, 3, n)).astype(np.float32) for n in (37, 37, 36, 20, 1))
    expected = [(sliding(strip[0], x[..., ::-1]) + sliding(strip[1], o[..., ::-1])) / 2 for o, x in others]
    assert compatibilities(strip, others) == pytest.approx(expected, abs=1e-5)


def test_strips_hold_the_pixels_on_either_side_nearest_first():
    image = np.random.default_rng(0).integers(0, 256, (30, 30, 3), dtype=np.uint8)
    top, right, _, _ = edge_strips(image, SQUARE + 5, 2)
    assert np.array_equal(top, image[[[5, 6], [4, 3]], 5:25].transpose(0, 1, 3, 2))
    assert np.array_equal(right, image[5:25, [[24, 23], [25, 26]]].transpose(1, 2, 3, 0))


@pytest.mark.parametrize("extend", [nearest, telea])
def test_extrapolation_continues_the_colours_and_ignores_a_dark_rim(extend):
    image = np.zeros((20, 20, 4), np.uint8)
    image[..., 3], image[1:-1, 1:10, 0], image[1:-1, 10:-1, 2] = 255, 200, 200
    (extended,) = extend([lay_out(Piece(SQUARE, image), 6)])
    assert np.array_equal(extended[6:-6, 6:-6], image[..., :3])
    assert extended[16, 1].tolist() == pytest.approx([200, 0, 0], abs=8)
    assert extended[16, -2].tolist() == pytest.approx([0, 0, 200], abs=8)


@pytest.mark.parametrize("xi", [0, 0.01])
def test_the_filter_keeps_true_links_and_drops_false_ones(xi):
    puzzle, truth = next(generate_puzzles(images="painted", size=600, pieces=20, xi=xi))
    true, graph = set(map(canonical, truth.matings)), match_lengths(puzzle)
    kept = set(map(canonical, keep_similar_pictures(puzzle, graph).best_first()))
    assert len(kept & true) >= len(true) - (xi > 0)
    assert len(kept - true) <= 0.75 * (len(graph.links) - len(true))


def test_one_flat_colour_drops_nothing():
    puzzle = Puzzle([Piece(SQUARE, np.full((20, 20, 4), 255, np.uint8))] * 2)
    assert len(keep_similar_pictures(puzzle, match_lengths(puzzle)).links) == 16


def test_equal_edges_may_round_to_strips_of_unequal_length():
    image = np.random.default_rng(0).integers(128, 256, (24, 24, 4), dtype=np.uint8)
    puzzle = Puzzle([Piece(SQUARE * 1.025 + shift / 10, image) for shift in range(30)])
    assert np.isfinite(keep_similar_pictures(puzzle, match_lengths(puzzle), threshold=0).weights).all()
