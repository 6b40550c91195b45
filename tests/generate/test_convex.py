"""What sets convex partitions apart from triangulations and Voronoi diagrams."""

from collections import Counter

import numpy as np
import pytest
import shapely

from cvxbench.generate.partition import draw_partition
from cvxbench.generate.shuffling import break_up


@pytest.fixture(scope="module")
def partitions():
    return [
        draw_partition("convex", 1600, 1200, pieces, np.random.default_rng(pieces)) for pieces in range(6, 41)
    ]


def test_pieces_range_from_triangles_to_hexagons_and_beyond(partitions):
    sides = Counter(len(face) for partition in partitions for face in partition.faces)
    assert all(0.03 < sides[count] / sides.total() < 0.6 for count in (3, 4, 5, 6))
    assert max(sides) > 6


def test_more_than_three_pieces_often_meet_at_a_point(partitions):
    degrees = Counter(tuple(point) for partition in partitions for face in partition.faces for point in face)
    assert np.mean([degree > 3 for degree in degrees.values()]) > 0.1


def test_no_face_holds_a_vertex_of_another(partitions):
    for partition in partitions:
        points = np.unique(np.concatenate(partition.faces), axis=0)
        for face in partition.faces:
            assert shapely.intersects_xy(shapely.Polygon(face), *points.T).sum() == len(face)


def test_there_are_no_slivers_and_no_flat_corners(partitions):
    for face in (face for partition in partitions for face in partition.faces):
        corners = face @ [1, 1j]
        angles = np.angle((np.roll(corners, 1) - corners) / (np.roll(corners, -1) - corners), deg=True)
        assert angles.min() > 15 and angles.max() < 166


def test_nothing_is_erased_at_the_levels_of_the_paper(partitions):
    rng = np.random.default_rng(0)
    for partition in partitions:
        assert len(break_up(partition, "convex", 0.0025, rng)[0].pieces) == len(partition.faces)
