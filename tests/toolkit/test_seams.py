"""The fragments' toolkit, on shapes whose seams can be worked out by hand or with Shapely."""

import math

import numpy as np
import pytest
import shapely
from numba import njit

from cvxbench import Piece, Puzzle, Solution, generate_puzzles, score
from cvxbench.geometry import transform
from cvxbench.toolkit import closing
from cvxbench.toolkit.gaps import FAR, NOISE, SLACK, SPREAD, TOO_FAR, Pair, gap_at
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.looks import describe, read_paint
from cvxbench.toolkit.proposals import propose, propose_corners
from cvxbench.toolkit.rims import (
    AFTER,
    BEFORE,
    DIRECTION,
    PLACE,
    SIZE,
    STEP,
    STRAIGHTNESS,
    TIP,
    from_pose,
    sample_rims,
    to_pose,
)
from cvxbench.toolkit.seams import FEATURES, KNOTS

SQUARE = Piece(SIZE * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]))


def laid(puzzle, poses, gap):
    rims = sample_rims(puzzle)
    layout = Layout.apart(rims, describe(rims, read_paint(puzzle, rims), gap))
    layout.turns[:], layout.shifts[:] = np.array([from_pose(rims, n, pose) for n, pose in enumerate(poses)]).T
    layout.groups[:] = 0
    return layout


def seam(layout):
    return dict(zip(FEATURES, layout.features(np.array([[0, 1]]))[0], strict=True))


@pytest.fixture(scope="module")
def wall():
    return next(generate_puzzles("fragments", images="painted", pieces=10, xi=0.01, size=600))


def test_rims_follow_the_outlines_and_poses_convert_both_ways(wall):
    rims = sample_rims(wall[0])
    for number, piece in enumerate(wall[0].pieces):
        pose = to_pose(rims, number, *from_pose(rims, number, (1, 2, 3)))
        ring = rims.points[rims.starts[number] : rims.starts[number + 1]] / rims.scale + rims.centres[number]
        outline = shapely.LinearRing(piece.vertices)
        assert pose == pytest.approx((1, 2, 3))
        assert shapely.distance(shapely.points(ring.real, ring.imag), outline).max() * rims.scale < 1
        assert np.abs(np.diff(ring)).mean() * rims.scale == pytest.approx(STEP, rel=0.03)


@pytest.mark.parametrize("sigmas", [0, 1, 2])
def test_two_squares_side_by_side(sigmas):
    expected = 0.03 * SIZE
    width = expected + sigmas * (NOISE + SPREAD * expected)
    found = seam(laid(Puzzle([SQUARE] * 2), [(0, 0, 0), (0, SIZE + width, 0)], 0.03))
    gaps = [found[f"gap of {knot:+g} σ"] for knot in KNOTS]
    assert KNOTS[np.argmax(gaps)] == sigmas and max(gaps) == pytest.approx(SIZE / STEP, rel=0.1)
    assert found["overlap"] == 0 and found["outline continues"] == pytest.approx(2, abs=0.05)


def test_the_corners_of_a_square():
    corners = sample_rims(Puzzle([SQUARE])).corners
    corner = corners[np.argmax(corners[:, TIP, PLACE].real - corners[:, TIP, PLACE].imag)]
    assert len(corners) == 4 and corner[TIP, PLACE] == pytest.approx(SIZE / 2 * (1 - 1j), abs=STEP)
    assert corner[[BEFORE, AFTER], DIRECTION] == pytest.approx([1, 1j], abs=1e-3)
    assert (corner[BEFORE, PLACE].imag, corner[AFTER, PLACE].real) == pytest.approx((-SIZE / 2, SIZE / 2))
    assert corner[TIP, STRAIGHTNESS] == pytest.approx(1 + 1j, abs=1e-3)


@pytest.mark.parametrize("width", [-2.0, 3.0, 7.0, FAR + 4])
def test_the_gap_at_the_middle_of_a_side(width):
    rims = sample_rims(Puzzle([SQUARE] * 2))
    point = np.abs(rims.points[: rims.starts[1]] - SIZE / 2).argmin()
    pair = Pair(0, 1, 1 + 0j, complex(-SIZE - width), expected=3.0, sigma=2.0)
    gap = njit(lambda *arguments: gap_at(*arguments))(rims, pair, point)
    if width > pair.expected + FAR:
        assert gap.opposite == TOO_FAR
    else:
        assert gap.opposite == rims.starts[1] + np.abs(rims.points[rims.starts[1] :] - gap.place).argmin()
        assert (gap.width, gap.excess, gap.facing, gap.weight) == pytest.approx(
            (width, (width - 3) / 2, 1, 1)
        )


def test_a_step_against_numpy():
    rows = np.random.default_rng(0).normal(size=(9, 5))
    system = (rows.T @ rows)[:4]
    angle, x, y = np.linalg.solve(system[:3, :3], system[:3, closing.ERROR])
    turn, shift = njit(lambda *arguments: closing._improved(*arguments))(
        closing._Motion(1j, 5 + 0j), 2j, system
    )
    assert (turn, shift) == pytest.approx(
        (1j * np.exp(1j * angle), np.exp(1j * angle) * (5 - 2j) + 2j + x + 1j * y)
    )


def test_a_system_holds_the_step_that_closes_a_straight_seam():
    layout = laid(Puzzle([SQUARE] * 2), [(0, 0, 0), (0, 1.02 * SIZE + 1, 0)], 0.02)
    systems, pairs = np.zeros((1, *closing.SYSTEM_SHAPE)), np.array([[0, 1]])
    closing.add_systems(layout.rims, layout.looks, layout.turns, layout.shifts, pairs, 2.0, systems)
    assert -systems[0, closing.X, closing.ERROR] / systems[0, closing.X, closing.X] == pytest.approx(
        1, abs=0.05
    )


def test_overlap_is_the_depth_of_each_point_inside_the_other_piece(wall):
    puzzle = Puzzle(wall[0].pieces[:2])
    layout = laid(puzzle, [(0.3, 0, 0), (0, 60, 20)], 0.01)
    rims = layout.rims
    ring = layout.turns[0] * rims.points[: rims.starts[1]] + layout.shifts[0]
    other = shapely.Polygon(transform(puzzle.pieces[1].vertices, (0, 60, 20)) * rims.scale)
    depths = shapely.distance(shapely.points(ring.real, ring.imag), other.exterior)
    plain = np.maximum(depths - SLACK, 0)[shapely.contains_xy(other, ring.real, ring.imag)].sum()
    assert plain > 100 and seam(layout)["overlap"] == pytest.approx(plain, rel=0.03)


def test_a_move_closes_a_seam_and_a_clash_is_given_up():
    layout = laid(Puzzle([SQUARE] * 2), [(0, 0, 0)] * 2, 0.02)
    layout.groups[1] = 1
    start = np.array([[np.exp(0.03j), SIZE + 4], [1, 20]])
    motions, features = layout.try_moves(np.array([[0, 1]] * 2), start)
    moved = motions[0, 0] * layout.shifts[0] + motions[0, 1] - layout.shifts[1]
    assert (np.angle(motions[0, 0]), moved.real) == pytest.approx((0, 1.02 * SIZE), abs=0.15)
    assert features[0, 0] == 0 and features[1, 0] > 1e5


def test_the_joint_fit_takes_the_noise_out(wall):
    puzzle, truth = wall
    layout, rng = laid(puzzle, truth.poses, 0.01), np.random.default_rng(0)
    layout.shifts[:] += rng.normal(0, 2, (10, 2)) @ [1, 1j]
    layout.turns[:] *= np.exp(1j * rng.normal(0, math.radians(2), 10))
    before = score(puzzle, Solution(layout.poses()), truth).q_pos
    layout.fit(rounds=12)
    assert 1 - score(puzzle, Solution(layout.poses()), truth).q_pos < (1 - before) / 2


@pytest.mark.parametrize(("way", "share"), [(propose, 0.9), (propose_corners, 0.3)])
def test_the_proposals_hold_the_true_poses(wall, way, share):
    layout = laid(wall[0], wall[1].poses, 0.01)
    points, motions = way(layout.rims, layout.looks, 12)
    a, b = (np.searchsorted(layout.rims.starts, points, "right") - 1).T
    right = np.abs(layout.turns[b] * motions[:, 1] + layout.shifts[b] - layout.shifts[a]) < 10
    right &= np.abs(np.angle(layout.turns[b] * motions[:, 0] / layout.turns[a])) < 0.2
    pairs = layout.pairs()
    true = {
        frozenset(pair) for pair in pairs[layout.features(pairs)[:, FEATURES.index("contact")] > 15].tolist()
    }
    assert len(true & set(map(frozenset, np.column_stack([a, b])[right].tolist()))) >= share * len(true) > 4


def test_a_piece_exactly_on_its_like_overlaps_it():
    assert seam(laid(Puzzle([SQUARE] * 2), [(0, 0, 0)] * 2, 0.02))["overlap"] > 1000


def test_the_tree_finds_the_pairs_that_the_table_does():
    poses = np.random.default_rng(0).uniform(0, 1500, (300, 3)).tolist()
    layout = laid(Puzzle([SQUARE] * 300), poses, 0.02)
    layout.groups[::2] = 1
    found, wanted = layout.close(np.arange(300)), np.nonzero(layout.near(np.arange(300)))
    assert np.array_equal(found, wanted) and len(wanted[0]) > 600
