"""Convex partitions of a random seed set (Ohayon, Shahar and Ben-Shahar, 2025, section 3).

Random points are triangulated, and triangles are merged at random for as long as the result is convex.
"""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from cvxbench.generate.partition import Partition, partition_of
from cvxbench.geometry import Floats, contains, convex_hull, cross

SHARPEST = math.radians(16)  # no slivers
FLATTEST = math.radians(165)  # no corner that erosion would soon turn inside out
SHORTEST = 0.25  # of the mean spacing of the seed points
HOLLOW_SHARE = 0.12  # of inner points that leave the seed set, so that the triangles round them are one face
POINTS_PER_PIECE = 1.12  # measured: a few more, and merging runs out before the piece count is reached
NUDGES = 10
WIDEST = 3  # A few pieces could span a long frieze only as slivers, so they take its middle.


def convex_partition(width: float, height: float, pieces: int, rng: np.random.Generator) -> Partition:
    """A partition into exactly `pieces` strictly convex faces, inside a `width` by `height` picture."""
    window = np.minimum([width, height], WIDEST * min(width, height))
    corner = (np.array([width, height]) - window) / 2
    while True:
        count = max(4, round(POINTS_PER_PIECE * pieces + rng.uniform(0.5, 3) * math.sqrt(pieces)))
        points, rim = _seed_points(window, count, rng)
        triangulation = _triangulate(points, rim, SHORTEST * math.sqrt(window.prod() / count), rng)
        if triangulation is None:
            continue
        points, triangles = triangulation
        mesh = _Mesh(points, triangles)
        for point in rim + rng.permutation(len(points) - rim)[: round(HOLLOW_SHARE * count)]:
            mesh.hollow(int(point), pieces)
        edges = sorted(edge for edge in mesh.owners if edge[0] < edge[1])
        for index in rng.permutation(len(edges)):
            mesh.merge(*edges[int(index)], pieces)
        if len(mesh.faces) == pieces:
            return partition_of([corner + points[face] for face in mesh.faces.values()])


def _seed_points(size: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, int]:
    """Points on a convex rim that fills the picture, then uniform ones inside; and how many are on the rim.

    The hull of uniform points has few and long edges, which only slivers could line.
    """
    turn = np.linspace(0, 2 * math.pi, 4097) + rng.uniform(0, 2 * math.pi)
    circle = np.array([np.cos(turn), np.sin(turn)])  # x and y as rows, which NumPy runs along much faster
    power = rng.uniform(3, 6)
    oval = size[:, None] / 2 * (1 + circle / (np.abs(circle) ** power).sum(axis=0) ** (1 / power))
    arc = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(oval)))])
    wanted = min(count, max(4, round(0.6 * arc[-1] / math.sqrt(size.prod() / count))))
    stops = (np.arange(wanted) + rng.uniform(0.15, 0.85, wanted)) * arc[-1] / wanted
    rim = convex_hull(np.column_stack([np.interp(stops, arc, axis) for axis in oval]))
    inner = np.empty((0, 2))
    while len(inner) < count - len(rim):
        drawn = rng.random((min(count, 1000), 2)) * size
        inner = np.concatenate([inner, drawn[contains(rim, drawn)]])
    return np.concatenate([rim, inner[: count - len(rim)]]), len(rim)


def _triangulate(
    points: Floats, rim: int, shortest: float, rng: np.random.Generator
) -> tuple[Floats, NDArray[np.intp]] | None:
    """The points and their Delaunay triangles, with no sliver; None if the rim alone makes one.

    The inner corners of slivers are nudged towards their neighbours, and dropped if that does not help.
    """
    from scipy.spatial import Delaunay

    for attempt in itertools.count():
        mesh = Delaunay(points)
        triangles = np.sort(mesh.simplices, axis=1).astype(np.intp)
        triangles = triangles[np.lexsort(triangles.T)]
        sides = points[triangles[:, [1, 2, 0]]] - points[triangles]
        a, b, c = np.sort(np.hypot(sides[..., 0], sides[..., 1]), axis=1).T
        doubled = cross(sides[:, 0], sides[:, 1])
        bad = triangles[(np.abs(doubled) < b * c * math.sin(SHARPEST)) | (a < shortest)]
        if not len(bad):
            return points, np.where(doubled[:, None] > 0, triangles, triangles[:, ::-1])
        culprits = np.unique(bad[bad >= rim])
        if not len(culprits):
            break
        if attempt < NUDGES:
            starts, neighbours = mesh.vertex_neighbor_vertices
            pulls = np.add.reduceat(points[neighbours], starts[:-1]) / np.diff(starts)[:, None] - points
            points = points.copy()
            points[culprits] += rng.uniform(0, 0.8, (len(culprits), 1)) * pulls[culprits]
        else:
            points = np.delete(points, np.intersect1d(culprits, bad[:, 2]), axis=0)
    return None


class _Mesh:
    """Faces as cycles of point numbers, and the face that owns each directed edge."""

    def __init__(self, points: Floats, triangles: NDArray[np.intp]) -> None:
        self.points = [complex(x, y) for x, y in points.tolist()]
        self.faces: dict[int, list[int]] = {}
        self.owners: dict[tuple[int, int], int] = {}
        self.some_neighbour: dict[int, int] = {}
        for number, triangle in enumerate(triangles.tolist()):
            self._put(number, triangle)

    def merge(self, a: int, b: int, fewest: int) -> None:
        """Remove the edge from `a` to `b`, if that leaves a convex face."""
        if (a, b) in self.owners and (b, a) in self.owners:
            first, second = self._face_from(a, b)[1:], self._face_from(b, a)[1:]
            if self._is_convex(first + second, (0, len(first))):  # Only the corners at b and at a change.
                self._replace([self.owners[a, b], self.owners[b, a]], first + second, fewest)

    def hollow(self, point: int, fewest: int) -> None:
        """Remove an inner point with all its edges, if that leaves a convex face."""
        spoke = first = self.some_neighbour[point]
        faces: list[int] = []
        outline: list[int] = []
        while not faces or spoke != first:
            faces.append(self.owners[point, spoke])
            *part, spoke = self._face_from(point, spoke)[1:]
            outline += part
        if self._is_convex(outline, range(len(outline))):
            self._replace(faces, outline, fewest)

    def _face_from(self, a: int, b: int) -> list[int]:
        face = self.faces[self.owners[a, b]]
        return face[face.index(a) :] + face[: face.index(a)]

    def _replace(self, faces: list[int], outline: list[int], fewest: int) -> None:
        if len(self.faces) - len(faces) + 1 < fewest:
            return
        for number in faces:
            face = self.faces.pop(number)
            for edge in zip(face, face[1:] + face[:1], strict=True):
                del self.owners[edge]
        self._put(faces[0], outline)

    def _put(self, number: int, face: list[int]) -> None:
        self.faces[number] = face
        for a, b in zip(face, face[1:] + face[:1], strict=True):
            self.owners[a, b] = number
            self.some_neighbour[a] = b

    def _is_convex(self, outline: list[int], corners: Iterable[int]) -> bool:
        points = self.points
        for k in corners:
            before, here, after = (
                points[outline[k - 1]],
                points[outline[k]],
                points[outline[k + 1 - len(outline)]],
            )
            turn = (after - here) / (here - before)
            if math.atan2(turn.imag, turn.real) <= math.pi - FLATTEST:
                return False
        return True
