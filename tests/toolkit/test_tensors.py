"""Puzzles as tensors, against values worked out by hand, and the way back."""

import math

import numpy as np
import pytest

from cvxbench import CvxbenchError, Piece, Puzzle, Solution, generate_puzzles, score
from cvxbench.geometry import transform

torch = pytest.importorskip("torch", reason="needs the extra `learn`")
from cvxbench.toolkit.tensors import collate, to_solutions  # noqa: E402

SQUARE = np.array([(0, 0), (80, 0), (80, 80), (0, 80)])
RAMP = np.full((80, 80, 4), 255, np.uint8)  # Red is 3x and green is 3y, at a pixel's centre, less 1.5.
RAMP[..., 0], RAMP[..., 1] = np.meshgrid(np.arange(80) * 3, np.arange(80) * 3)
# The second square lies to the right of the first, turned by a quarter.
SQUARES = Puzzle([Piece(SQUARE, RAMP)] * 2, 4.0), Solution([(0, 0, 0), (math.pi / 2, 160, 0)], [(0, 1, 1, 2)])
TRIANGLES = Puzzle([Piece(SQUARE[:3])] * 3), Solution([(0, 0, 0), (math.pi, 80, 80), None], [(0, 2, 1, 2)])


def test_shapes_frames_and_padding():
    batch = collate([SQUARES, TRIANGLES], strips=(2, 4), pictures=8)
    assert batch.unit.tolist() == pytest.approx([80, 80 / math.sqrt(2)])
    assert batch.epsilon.tolist() == pytest.approx([0.05, 0])
    assert batch.outlines[0, 1].tolist() == [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]
    assert batch.piece_mask.tolist() == [[1, 1, 0], [1, 1, 1]]
    assert batch.vertex_mask.sum(2).tolist() == [[4, 4, 0], [3, 3, 3]]
    assert batch.placed.tolist() == [[1, 1, 0], [1, 1, 0]]
    assert batch.poses[0].numpy() == pytest.approx(np.array([[0, -0.5, 0], [math.pi / 2, 0.5, 0], [0, 0, 0]]))
    assert batch.mates[0, 0].tolist() == [[-1, -1], [1, 2], [-1, -1], [-1, -1]]
    assert batch.mates[0, 1, 2].tolist() == [0, 1] and (batch.mates >= 0).sum() == 8
    assert batch.neighbours[0].tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    assert batch.strips.shape == (2, 3, 4, 4, 2, 4) and batch.pictures.shape == (2, 3, 4, 8, 8)
    assert not batch.strips[1].any() and not batch.pictures[1].any() and not batch.strips[0, 2].any()
    assert not batch.puzzles[0].has_pictures
    assert batch.to("meta").mates.is_meta


def test_strips_run_along_the_edge_and_inwards():
    batch = collate([SQUARES[0]], strips=(2, 4), pictures=4)
    assert batch.truths is None and batch.poses is None
    x, y = (batch.strips[0, 0, 2, :2].numpy() * 255 + 1.5) / 3  # the bottom edge, from right to left
    assert x == pytest.approx(np.array([[70, 50, 30, 10]] * 2), abs=0.3)
    assert y == pytest.approx(np.array([[79] * 4, [77] * 4]), abs=0.3)
    x, y = (batch.pictures[0, 0, :2].numpy() * 255 + 1.5) / 3
    assert x == pytest.approx(np.array([[10, 30, 50, 70]] * 4), abs=0.3) and y == pytest.approx(x.T)
    assert batch.picture_reach.tolist() == [0.5]


def test_the_outside_does_not_darken_a_strip():
    image = np.full((80, 80, 4), (200, 100, 50, 255), np.uint8) * np.tri(80, dtype=np.uint8).T[..., None]
    strip = collate([Puzzle([Piece(SQUARE[:3], image)])], strips=(1, 8)).strips[0, 0, 2, :, 0].numpy() * 255
    assert strip[3].min() < 240
    assert pytest.approx(np.array([[200, 100, 50]] * 8), abs=2) == strip[:3].T


@pytest.mark.parametrize("suite", ["worn", "cc", "excavation"])
def test_the_targets_lead_back_to_the_truth(suite):
    samples = list(generate_puzzles(suite, images="none", count=3, seed=3))
    batch = collate(samples, points=20)
    solutions = to_solutions(
        batch, poses=batch.poses.requires_grad_(), placed=batch.placed, mates=batch.mates
    )
    for (puzzle, truth), solution in zip(samples, solutions, strict=True):
        result = score(puzzle, solution, truth)
        assert (result.f1, result.q_pos_fit) == pytest.approx((1, 1), abs=1e-4)
        assert [pose is None for pose in solution.poses] == [pose is None for pose in truth.poses]
    if suite == "excavation":
        assert batch.outlines.shape[2] == 20 and (batch.placed != batch.piece_mask).any()


def test_fragments_are_neighbours_within_reach():
    row = Solution([(0, 0, 0), (0, 91, 0), (0, 184, 0)])  # gaps of 11 and 13, where the reach is 12
    batch = collate([(Puzzle([Piece(SQUARE)] * 3, family="fragments"), row)], points=8)
    assert batch.neighbours[0].tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    assert batch.outlines[0, 0, :3].tolist() == [[-0.5, -0.5], [0, -0.5], [0.5, -0.5]]


def test_mates_alone_give_poses_and_impossible_ones_are_passed_over():
    batch = collate([SQUARES, TRIANGLES])
    mates = batch.mates.clone()
    mates[1, 0, 0], mates[1, 0, 1], mates[1, 0, 3] = torch.tensor([[0, 1], [2, 3], [2, 0]])
    solution = to_solutions(batch, mates=mates)[1]
    assert solution.matings == [(0, 2, 1, 2)]
    first, second, third = solution.poses
    assert transform(SQUARE[[0, 2]], first) == pytest.approx(transform(SQUARE[[2, 0]], second), abs=1e-3)
    assert third is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: collate([]), "at least one"),
        (lambda: collate(SQUARES[0]), "takes a list"),
        (lambda: collate([SQUARES, SQUARES[0]]), "every puzzle"),
        (lambda: collate([SQUARES], strips=True), "rows, columns"),
        (lambda: collate([SQUARES], pictures=0), "out of range"),
        (lambda: collate([SQUARES], pictures=True), "whole number"),
        (lambda: collate([SQUARES], strips=(2.5, 4)), "whole number"),
        (lambda: to_solutions(collate([SQUARES])), "poses, mates or both"),
        (lambda: to_solutions(collate([SQUARES]), poses=torch.zeros(2, 3)), r"needs \(1, 2, 3\)"),
    ],
)
def test_mistakes_get_one_line(call, message):
    with pytest.raises(CvxbenchError, match=message):
        call()
