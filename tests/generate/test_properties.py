"""What holds for every family. Shapely and SciPy are the independent judges."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
import shapely
from hypothesis import given, strategies as st
from scipy import stats
from scipy.spatial.distance import pdist

from cvxbench import CvxbenchError, Solution, score
from cvxbench.generate.crossing_cuts import crossing_cuts
from cvxbench.generate.legacy import LegacyWall
from cvxbench.generate.partition import draw_partition
from cvxbench.generate.shuffling import break_up
from cvxbench.geometry import transform
from cvxbench.tracks import FAMILIES

families = pytest.mark.parametrize("family", [name for name, family in FAMILIES.items() if family.partition])
seeds = st.integers(0, 2**32)
counts = st.integers(2, 60)
frames = st.sampled_from([(1600, 1200), (700, 1600), (1600, 1600), (1600, 200), (64, 48)])
levels = st.sampled_from([0.0, 0.001, 0.0025, 0.01, 0.04])


def draw(family, pieces, seed, frame=(1600, 1200)):
    rng = np.random.default_rng(seed)
    return draw_partition(family, *frame, pieces, rng), rng


def ends(outline, edge):
    return outline[[edge, (edge + 1) % len(outline)]]


def strictly_convex(outline):
    polygon = shapely.Polygon(outline)
    return (
        polygon.is_valid
        and polygon.exterior.is_ccw
        and len(polygon.convex_hull.exterior.coords) == len(outline) + 1
    )


@families
@given(counts, seeds, frames)
def test_the_faces_asked_for_are_convex_and_tile_their_hull(family, pieces, seed, frame):
    partition, _ = draw(family, pieces, seed, frame)
    points, polygons = np.concatenate(partition.faces), list(map(shapely.Polygon, partition.faces))
    hull = shapely.multipoints(points).convex_hull
    assert len(polygons) == pieces
    assert all(map(strictly_convex, partition.faces))
    assert sum(shapely.area(polygons)) == pytest.approx(hull.area, rel=1e-9)
    assert shapely.union_all(polygons, grid_size=1e-9).area == pytest.approx(hull.area, rel=1e-9)
    assert (points > -1e-9).all() and (points < np.add(frame, 1e-9)).all()
    assert partition.diameter == pytest.approx(pdist(points).max())


@families
@given(counts, seeds, frames)
def test_each_inner_edge_has_exactly_one_mate(family, pieces, seed, frame):
    partition, _ = draw(family, pieces, seed, frame)
    faces = partition.faces
    rim = shapely.multipoints(np.concatenate(faces)).convex_hull.exterior
    mates = Counter(edge for p, e, q, f in partition.matings for edge in ((p, e), (q, f)))
    for p, face in enumerate(faces):
        for e in range(len(face)):
            assert mates[p, e] == (rim.distance(shapely.Point(ends(face, e).mean(axis=0))) > 1e-9)
    assert all((ends(faces[p], e) == ends(faces[q], f)[::-1]).all() for p, e, q, f in partition.matings)


@families
@given(st.integers(4, 40), seeds, levels)
def test_erosion_stays_within_epsilon(family, pieces, seed, xi):
    partition, rng = draw(family, pieces, seed)
    puzzle, truth = break_up(partition, family, xi, rng)
    epsilon = xi * pdist(np.concatenate(partition.faces)).max()
    assert puzzle.epsilon == pytest.approx(epsilon)
    for piece, clean, pose in zip(puzzle.pieces, truth.clean, truth.poses, strict=True):
        assert strictly_convex(piece.vertices)
        assert np.linalg.norm(piece.vertices - clean, axis=1).max() <= epsilon + 1e-9
        assert shapely.Polygon(clean).buffer(1e-6).contains(shapely.Polygon(piece.vertices))
        assert any(
            shapely.hausdorff_distance(shapely.multipoints(transform(clean, pose)), shapely.multipoints(face))
            < 1e-6
            for face in partition.faces
        )
    placed = [transform(piece.vertices, pose) for piece, pose in zip(puzzle.pieces, truth.poses, strict=True)]
    for p, e, q, f in truth.matings:
        one, other = ends(placed[p], e), ends(placed[q], f)[::-1]
        assert abs(math.dist(*one) - math.dist(*other)) <= 4 * epsilon + 1e-6
        assert np.linalg.norm(one - other, axis=1).max() <= 2 * epsilon + 1e-6


@families
@given(st.integers(8, 30), seeds)
def test_the_truth_has_every_mating_among_the_pieces_that_remain(family, pieces, seed):
    partition, rng = draw(family, pieces, seed)
    puzzle, truth = break_up(partition, family, 0.02, rng, lost={0, 3})
    faces = [
        shapely.Polygon(transform(*pair).round(6)) for pair in zip(truth.clean, truth.poses, strict=True)
    ]
    touching = {
        (p, q)
        for (p, a), (q, b) in itertools.combinations(enumerate(faces), 2)
        if len(set(a.exterior.coords) & set(b.exterior.coords)) == 2
    }
    assert len(puzzle.pieces) <= pieces - 2
    assert sorted((p, q) for p, _, q, _ in truth.matings) == sorted(touching)
    assert score(puzzle, Solution(truth.poses, truth.matings), truth).q_pos == pytest.approx(1)


@families
@pytest.mark.parametrize("xi", [0, 0.01])
def test_true_poses_put_each_pixel_back_on_the_picture(family, xi):
    # Red is x and green is y, so a pixel's colour says where it came from.
    x, y = np.meshgrid(np.arange(128), np.arange(96))
    picture = np.dstack([2 * x + 1, 2 * y + 1, 0 * x + 200]).astype(np.uint8)
    partition, rng = draw(family, 9, 1, (128, 96))
    puzzle, truth = break_up(partition, family, xi, rng, wall=LegacyWall(picture))
    misses = []
    for piece, pose in zip(puzzle.pieces, truth.poses, strict=True):
        centres = np.dstack(np.indices(piece.image.shape[:2])[::-1]) + 0.5
        inside = shapely.contains_xy(shapely.Polygon(piece.vertices), *np.moveaxis(centres, 2, 0))
        assert (piece.image[inside, 2:] == (200, 255)).all() and not piece.image[~inside].any()
        misses += list(piece.image[inside, :2] / 2 - transform(centres[inside], pose))
    assert np.abs(misses).max() <= 0.55
    assert np.abs(np.mean(misses, axis=0)).max() < 0.05


@families
def test_order_first_vertex_rotation_and_position_give_nothing_away(family):
    partition, rng = draw(family, 8, 2)
    face = max(partition.faces, key=len)
    places, firsts, angles = [], [], []
    for _ in range(240):
        puzzle, truth = break_up(partition, family, 0, rng)
        assert all(np.allclose(piece.vertices.min(axis=0), 0) for piece in puzzle.pieces)
        placed = [
            transform(piece.vertices, pose) for piece, pose in zip(puzzle.pieces, truth.poses, strict=True)
        ]
        place = next(
            n for n, outline in enumerate(placed) if np.allclose(outline.mean(axis=0), face.mean(axis=0))
        )
        places.append(place)
        firsts.append(np.linalg.norm(face - placed[place][0], axis=1).argmin())
        angles.append((truth.poses[place][0] - truth.poses[place - 1][0]) % math.tau / math.tau)
    assert stats.chisquare(np.bincount(places, minlength=8)).pvalue > 0.001
    assert stats.chisquare(np.bincount(firsts, minlength=len(face))).pvalue > 0.001
    assert stats.kstest(angles, "uniform").pvalue > 0.001


def test_the_mean_step_is_about_half_of_epsilon():
    partition, rng = draw("convex", 400, 3)
    puzzle, truth = break_up(partition, "convex", 0.001, rng)
    steps = np.concatenate([piece.vertices for piece in puzzle.pieces]) - np.concatenate(truth.clean)
    assert stats.kstest(np.linalg.norm(steps, axis=1) / puzzle.epsilon, "uniform").statistic < 0.05


def test_fading_differs_by_piece_and_leaves_the_geometry_alone():
    picture = np.full((96, 128, 3), (200, 40, 40), np.uint8)
    partition, _ = draw("convex", 9, 4, (128, 96))
    bare, _ = break_up(partition, "convex", 0.01, np.random.default_rng(0))
    faded, _ = break_up(
        partition, "convex", 0.01, np.random.default_rng(0), wall=LegacyWall(picture), fading=0.4
    )
    colours = [np.unique(piece.image[piece.image[..., 3] > 0], axis=0) for piece in faded.pieces]
    assert [len(colour) for colour in colours] == [1] * 9
    assert len(np.unique(np.concatenate(colours), axis=0)) == 9
    assert all((a.vertices == b.vertices).all() for a, b in zip(bare.pieces, faded.pieces, strict=True))


def test_a_puzzle_with_no_piece_left_is_refused():
    partition, rng = draw("convex", 2, 0)
    with pytest.raises(CvxbenchError, match="leaves no piece"):
        break_up(partition, "convex", 0.01, rng, lost={0, 1})


@given(st.integers(1, 12), seeds)
def test_crossing_cuts_run_straight_across(cuts, seed):
    partition = crossing_cuts(1600, 1200, cuts, np.random.default_rng(seed))
    edges = [np.subtract(*ends(partition.faces[p], e)) for p, e, _, _ in partition.matings]
    headings = np.sort([math.atan2(y, x) % math.pi for x, y in edges])
    crossings = len(partition.faces) - 1 - cuts
    assert 1 + (np.diff(headings) > 1e-7).sum() == cuts
    assert len(partition.matings) == cuts + 2 * crossings
