"""A clean partition of an outline into convex faces, and who borders whom."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from cvxbench.geometry import Floats, area, diameter
from cvxbench.puzzle import Mating
from cvxbench.tracks import FAMILIES


@dataclass(frozen=True, eq=False)
class Partition:
    """Faces in the picture's frame, and the matings between them."""

    faces: list[Floats]
    matings: list[Mating]
    diameter: float


def draw_partition(
    family: str, width: float, height: float, pieces: int, rng: np.random.Generator
) -> Partition:
    """A partition of a picture by one of the families of polygons."""
    draw = FAMILIES[family].partition
    assert draw, f"the family {family} has no partitions"
    partition: Partition = draw(width, height, pieces, rng)
    return partition


def partition_of(faces: Sequence[Floats]) -> Partition:
    """The partition into `faces`, whose shared vertices are exactly equal.

    Faces and their vertices are put in a fixed order, so that no library's own order reaches a digest.
    """
    ordered = sorted(map(_from_leftmost, faces), key=lambda face: face[:2].round(6).tolist())
    owners: dict[tuple[float, ...], tuple[int, int]] = {}
    matings = []
    for q, face in enumerate(ordered):
        corners = face.tolist()
        for f, (start, end) in enumerate(zip(corners, corners[1:] + corners[:1], strict=True)):
            owners[*start, *end] = q, f
            if mate := owners.get((*end, *start)):
                matings.append((*mate, q, f))
    return Partition(ordered, matings, diameter(np.concatenate(ordered)))


def split_outline(outline: Floats, segments: Floats) -> Partition:
    """The faces into which segments (n, 2, 2) divide a convex outline. They may run past it."""
    shape = shapely.Polygon(outline)
    network = shapely.union_all([shape.exterior, *shapely.linestrings(segments)])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(network)))
    inside = faces[shapely.contains(shape, shapely.centroid(faces))]
    return partition_of([shapely.get_coordinates(face)[:-1] for face in inside])


def _from_leftmost(face: Floats) -> Floats:
    face = face if area(face) > 0 else face[::-1]
    corners = face.round(6).tolist()
    first = corners.index(min(corners))
    return np.concatenate([face[first:], face[:first]])
