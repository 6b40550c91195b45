import math

import numpy as np
import pytest

from cvxbench import geometry

TRIANGLE = np.array([[0.0, 0], [4, 0], [4, 3]])
ELL = np.array([[0.0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])


def test_measures_of_known_shapes():
    assert geometry.area(TRIANGLE) == 6
    assert geometry.area(ELL[::-1]) == -3
    assert geometry.centroid(ELL + 10) == pytest.approx([10 + 5 / 6] * 2)
    assert np.degrees(geometry.corner_angles(ELL)) == pytest.approx([90, 90, 90, 270, 90, 90])
    assert geometry.diameter(np.vstack([TRIANGLE, [3, 1]])) == 5
    assert geometry.contains(TRIANGLE, np.array([[3, 1], [4, 1], [1, 2]])).tolist() == [True, True, False]
    assert geometry.convex_hull(ELL[::-1]).tolist() == [[0, 0], [2, 0], [2, 1], [1, 2], [0, 2]]


def test_convexity_is_strict():
    star = np.array([[math.cos(k * 0.8 * math.pi), math.sin(k * 0.8 * math.pi)] for k in range(5)])
    flat = np.insert(TRIANGLE, 1, [2, 0], axis=0)
    assert geometry.is_convex(TRIANGLE)
    assert not any(map(geometry.is_convex, [TRIANGLE[::-1], ELL, star, flat]))


@pytest.mark.parametrize("angle", [-3, -1, 0, 2, math.pi])
def test_poses_compose_invert_and_fit(angle):
    pose, other = (angle, 5, -7), (1, 2, 3)
    moved = geometry.transform(TRIANGLE, pose)
    assert moved[1] == pytest.approx([5 + 4 * math.cos(angle), -7 + 4 * math.sin(angle)])
    assert geometry.transform(moved, geometry.invert(pose)) == pytest.approx(TRIANGLE)
    assert geometry.transform(TRIANGLE, geometry.compose(other, pose)) == pytest.approx(
        geometry.transform(moved, other)
    )
    assert geometry.transform(TRIANGLE, geometry.fit_pose(TRIANGLE, moved)) == pytest.approx(moved)
