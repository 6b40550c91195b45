"""Plane geometry of pieces. x runs right and y down; a polygon is an (n, 2) array of positive area."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Pose = tuple[float, float, float]
"""(angle, x, y) maps v to R(angle)·v + (x, y), with R = [[cos, −sin], [sin, cos]]."""


def cross(a: Floats, b: Floats) -> Floats:
    """The cross products of vectors (..., 2)."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def edge_vectors(polygon: Floats) -> Floats:
    """Edge k, from vertex k to vertex k + 1."""
    return np.concatenate([polygon[1:], polygon[:1]]) - polygon


def edge_lengths(polygon: Floats) -> Floats:
    """The length of each edge.

    >>> edge_lengths(np.array([[0.0, 0.0], [4.0, 0.0], [4.0, 3.0]])).tolist()
    [4.0, 3.0, 5.0]
    """
    edges = edge_vectors(polygon)
    return np.hypot(edges[:, 0], edges[:, 1])


def area(polygon: Floats) -> float:
    """The shoelace area, which is negative for the other winding."""
    return float(cross(polygon - polygon[0], edge_vectors(polygon)).sum()) / 2


def centroid(polygon: Floats) -> Floats:
    """The centre of mass."""
    spokes, edges = polygon - polygon[0], edge_vectors(polygon)
    weights = cross(spokes, edges)
    centre: Floats = polygon[0] + weights @ (2 * spokes + edges) / (3 * weights.sum())
    return centre


def corner_angles(polygon: Floats) -> Floats:
    """The inner angle at each vertex, in radians: above π at a reflex corner."""
    after = edge_vectors(polygon)
    before = np.concatenate([after[-1:], after[:-1]])
    angles: Floats = math.pi - np.arctan2(cross(before, after), (before * after).sum(axis=1))
    return angles


def is_convex(polygon: Floats) -> bool:
    """Whether the polygon is strictly convex, of positive area, and winds once."""
    turns = math.pi - corner_angles(polygon)
    return bool(((turns > 0) & (turns < math.pi)).all() and turns.sum() < 3 * math.pi)


def contains(polygon: Floats, points: Floats) -> NDArray[np.bool_]:
    """Which of the points (n, 2) lie in a convex polygon or on its outline."""
    return np.asarray((cross(edge_vectors(polygon), points[:, None] - polygon) >= 0).all(axis=1))


def convex_hull(points: Floats) -> Floats:
    """The convex hull of points (n, 2) that are not all on one line, from its leftmost vertex."""
    import shapely

    hull: Floats = shapely.get_coordinates(shapely.multipoints(points).convex_hull)[:-1]
    hull = hull if area(hull) > 0 else hull[::-1]
    return np.roll(hull, -int(np.lexsort(hull.T[::-1])[0]), axis=0)


def diameter(points: Floats) -> float:
    """The greatest distance between two of the points."""
    hull = convex_hull(points)
    return max(float(np.hypot(*(hull - vertex).T).max()) for vertex in hull)


def resample(polygon: Floats, count: int) -> Floats:
    """`count` points at equal steps along an outline, from its first vertex.

    >>> resample(np.array([[0.0, 0.0], [3.0, 0.0], [3.0, 1.0], [0.0, 1.0]]), 4).tolist()
    [[0.0, 0.0], [2.0, 0.0], [3.0, 1.0], [1.0, 1.0]]
    """
    travelled = np.concatenate([[0], np.cumsum(edge_lengths(polygon))])
    stops = np.arange(count) * travelled[-1] / count
    return np.column_stack([np.interp(stops, travelled, [*axis, axis[0]]) for axis in polygon.T])


def transform(points: Floats, pose: Pose) -> Floats:
    """Points (..., 2) moved by a pose.

    >>> transform(np.array([1.0, 0.0]), (math.pi / 2, 10, 0)).round(9).tolist()
    [10.0, 1.0]
    """
    cos, sin = math.cos(pose[0]), math.sin(pose[0])
    moved: Floats = points @ np.array([[cos, sin], [-sin, cos]]) + np.array(pose[1:])
    return moved


def wrap_angle(angle: float) -> float:
    """The same direction, as an angle from −π to π."""
    return math.atan2(math.sin(angle), math.cos(angle))


def compose(outer: Pose, inner: Pose) -> Pose:
    """The pose that applies `inner`, then `outer`."""
    cos, sin = math.cos(outer[0]), math.sin(outer[0])
    x, y = inner[1:]
    return outer[0] + inner[0], cos * x - sin * y + outer[1], sin * x + cos * y + outer[2]


def invert(pose: Pose) -> Pose:
    """The pose that undoes `pose`."""
    return compose((-pose[0], 0.0, 0.0), (0.0, -pose[1], -pose[2]))


def fit_pose(source: Floats, target: Floats, weights: Floats | Sequence[float] | None = None) -> Pose:
    """The rigid motion that takes points `source` nearest to `target` by least squares. It never reflects."""
    shares = np.ones(len(source)) if weights is None else np.asarray(weights, dtype=np.float64)
    shares = shares / shares.sum()
    start, end = shares @ source, shares @ target
    a, b = source - start, target - end
    angle = math.atan2(shares @ cross(a, b), shares @ (a * b).sum(axis=1))
    x, y = end - transform(start, (angle, 0.0, 0.0))
    return angle, float(x), float(y)
