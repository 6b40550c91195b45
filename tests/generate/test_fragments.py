"""Generated fragments keep their promises at any size, and measure like real ones."""

import math

import numpy as np
import pytest
import shapely
from foreign_probes import ROUGHNESS, chances
from fragment_statistics import CORNERS, CORRELATION, GAP, SOLIDITY, STRAIGHTNESS, measure
from hypothesis import given, strategies as st
from leak_probes import recovered
from scipy import stats

from cvxbench import generate_puzzles, make_dataset
from cvxbench.generate.cracks import broken_patch, broken_wall
from cvxbench.generate.fragments import Face, Weather, scatter, wear
from cvxbench.generate.kernels import clear_of
from cvxbench.generate.legacy import LegacyWall, plain_parts
from cvxbench.geometry import area, transform
from cvxbench.limits import MAX_VERTICES
from cvxbench.scoring.joins import Arrangement
from cvxbench.scoring.overlay import as_shapes, shared_areas

SEEDS, SIDES = st.integers(0, 2**32), st.integers(16, 4000)


@given(width=SIDES, ratio=st.floats(0.1, 10), pieces=st.integers(2, 40), seed=SEEDS)
def test_cracks_tile_the_wall(width, ratio, pieces, seed):
    wall = broken_wall(width, width * ratio, pieces, np.random.default_rng(seed))
    shapes = np.array([shapely.Polygon(face) for face in wall.faces])
    assert len(shapes) == pieces and shapely.is_valid(shapes).all()
    assert sum(map(area, wall.faces)) == pytest.approx(width**2 * ratio)
    assert shared_areas(*shapes[np.array(wall.neighbours).T]).max() < 1e-9 * width**2
    assert {face for pair in wall.neighbours for face in pair} == set(range(pieces))


@given(pieces=st.integers(2, 20), seed=SEEDS)
def test_the_compiled_cracks_are_the_plain_ones(pieces, seed):
    quick, plain = (
        broken_wall(400, 300, pieces, np.random.default_rng(seed), divide=choice)
        for choice in (None, plain_parts)
    )
    assert quick.neighbours == plain.neighbours
    assert np.abs(np.concatenate(quick.faces) - np.concatenate(plain.faces)).max() < 1e-8


@given(seed=SEEDS)
def test_the_compiled_clearance_is_shapelys_distance(seed):
    rng = np.random.default_rng(seed)
    ring, points = broken_wall(99, 99, 3, rng).faces[0], rng.uniform(0, 99, (300, 2))
    distances = shapely.distance(shapely.points(points), shapely.LinearRing(ring))
    for ring_or_even in (ring, shapely.get_coordinates(shapely.segmentize(shapely.LinearRing(ring), 2))):
        assert clear_of(ring_or_even, points, 0.999 * distances).all()
        assert not clear_of(ring_or_even, points, 1.001 * distances).any()


def test_cracks_end_on_earlier_ones():
    """At a T, two faces have a corner where the third runs straight on and has none."""
    faces = broken_wall(1600, 1200, 30, np.random.default_rng(0)).faces
    points, counts = np.unique(np.concatenate(faces), axis=0, return_counts=True)
    touching = shapely.dwithin(shapely.points(points)[:, None], as_shapes(faces), 1e-6).sum(axis=1)
    assert ((touching == 3) & (counts == 2)).sum() > 15 and (counts == 3).sum() > 3


@given(pieces=st.integers(2, 20), seed=SEEDS)
def test_a_patch_hangs_together(pieces, seed):
    faces = broken_patch(1600, 1200, pieces, np.random.default_rng(seed)).faces
    assert len(faces) == pieces
    assert shapely.union_all(shapely.buffer(as_shapes(faces), 0.01)).geom_type == "Polygon"


@given(xi=st.sampled_from([0, 0.001, 0.01, 0.07, 0.0999]), side=SIDES, seed=SEEDS)
def test_a_worn_piece_is_simple_and_inside_its_face(xi, side, seed):
    rng = np.random.default_rng(seed)
    for face in broken_wall(side, side, 6, rng).faces:
        worn = wear(face, xi, Weather.draw(side / 2, rng), rng)
        assert shapely.Polygon(worn).is_valid and len(worn) <= MAX_VERTICES
        assert 0.2 * area(face) < area(worn) <= area(face) * (1 + 1e-9)
        assert shapely.Polygon(face).buffer(0.002 * math.sqrt(area(face))).contains(shapely.Polygon(worn))


def test_each_pixel_comes_from_its_true_place():
    rng, (x, y) = np.random.default_rng(0), np.meshgrid(np.arange(250), np.arange(200))
    wall = LegacyWall(np.dstack([x, y, x * 0]).astype(np.uint8))
    puzzle, truth = scatter([Face(face, wall) for face in broken_wall(250, 200, 8, rng).faces], 0.03, 0, rng)
    for piece, pose in zip(puzzle.pieces, truth.poses, strict=True):
        rows, columns = np.nonzero(piece.image[..., 3])
        places = transform(np.column_stack([columns, rows]) + 0.5, pose) - 0.5
        assert np.abs(piece.image[rows, columns, :2] - places).max() < 1.1
        assert len(rows) == pytest.approx(area(piece.vertices), rel=0.02)


@pytest.mark.parametrize("suite", ["fragments", "excavation"])
def test_at_7_per_cent_the_medians_lie_within_repairs_quartiles(suite):
    found = measure(generate_puzzles(suite, images="none", xi=0.07, count=10))
    real = {SOLIDITY: (0.91, 0.95), CORNERS: (5, 6), GAP: (0.046, 0.088), STRAIGHTNESS: (0.014, 0.03)}
    for name, (low, high) in (real | {CORRELATION: (-0.2, 0.8)}).items():
        assert low <= found[name][1] <= high, name


@pytest.mark.slow
@pytest.mark.parametrize("xi", [0.01, 0.03, 0.07])
def test_xi_is_the_median_gap(xi):
    found = measure(generate_puzzles("fragments", images="none", xi=xi, count=8, pieces=25))
    assert found[GAP][1] == pytest.approx(xi, rel=0.15)


@pytest.mark.slow
def test_nothing_but_its_picture_tells_a_foreign_piece():
    kinds, turns = {True: [], False: []}, []
    for puzzle, truth in generate_puzzles("excavation", images="none", xi=0.07, count=25, pieces=24):
        sizes = Arrangement(puzzle, truth.poses).areas
        assert list(truth.poses).count(None) <= 0.2 * len(sizes)
        turns += [pose[0] for pose in truth.poses if pose]
        for n, shape in enumerate(as_shapes([piece.vertices for piece in puzzle.pieces])):
            facts = [
                sizes[n] / sizes.mean(),
                shape.area / shape.convex_hull.area,
                shape.length**2 / shape.area,
            ]
            kinds[truth.poses[n] is None].append([*facts, len(shape.exterior.coords), n / len(sizes)])
    assert len(kinds[True]) > 30
    assert stats.ks_2samp(kinds[True], kinds[False]).pvalue.min() > 0.005
    assert stats.kstest(turns, stats.uniform(-math.pi, 2 * math.pi).cdf).pvalue > 0.005


@pytest.mark.slow
@pytest.mark.parametrize(("generator", "least", "most"), [(2, 0.65, 1), (3, 0.4, 0.6)])
def test_roughness_tells_no_foreign_piece(generator, least, most):
    puzzles = generate_puzzles("excavation", images="none", xi=0.03, count=30, pieces=14, generator=generator)
    assert least < chances(puzzles)[ROUGHNESS].unusual < most


def test_foreign_pieces_come_from_another_picture(tmp_path):
    for name, colour in (("red", b"\xc8\0\0"), ("blue", b"\0\0\xc8")):
        (tmp_path / f"{name}.ppm").write_bytes(b"P6 200 150 255\n" + colour * 30000)
    made = make_dataset(
        "excavation", images=tmp_path, count=2, pieces=12, foreign=0.2, xi=0.03, root=tmp_path
    )
    for info, (puzzle, truth) in zip(made.manifest.puzzles, made, strict=True):
        red = [piece.image[..., 0].sum() > piece.image[..., 2].sum() for piece in puzzle.pieces]
        assert red == [(info.picture.title == "red.ppm") == (pose is not None) for pose in truth.poses]
        assert info.foreign == 2 and info.lost >= 1


def test_the_pixels_tell_no_rotation():
    found = recovered(generate_puzzles("fragments", images="painted", pieces=6, count=4), ["pixel grid"])
    assert found["large pieces"] > 15 and found["pixel grid"] <= 0.1
