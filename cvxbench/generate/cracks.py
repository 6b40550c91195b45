"""A wall broken by cracks. The first ones run right across it, and later ones end on them in a T.

A crack is nearly straight, with bends at every scale. Some fork, so that three pieces meet in a Y.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from cvxbench.geometry import Floats, area, centroid, edge_lengths

ROUGHNESS = (0.012, 0.065)  # how far a crack strays from its line, over its length; each wall draws its own
PERSISTENCE = 0.62  # a bend of half the length has this share of the depth, a little more than half
FORKS = 0.4  # the share of breaks that are a Y
SIZE_SPREAD = 0.5  # σ of the log of the area at which a piece breaks: with more, sizes vary more
SMALLEST_SHARE = 0.17  # of a piece's area, for each part that it breaks into
STOUTEST = 0.6  # 4π·area / perimeter² of a part's hull, at least; a square has 0.79
_POINTS_ACROSS = 30  # along a crack, for the side of a piece of mean size
_TRIES = 30  # after which thinner parts are accepted, little by little

Divide = Callable[..., list[Floats]]
"""`cracked_parts`, or the function of an older generator in its place."""


@dataclass(frozen=True, eq=False)
class BrokenWall:
    """Faces that tile a picture, or a patch of it, and the pairs of them that share a stretch of crack."""

    faces: list[Floats]
    neighbours: list[tuple[int, int]]
    roughness: float


def broken_wall(
    width: float,
    height: float,
    pieces: int,
    rng: np.random.Generator,
    roughness: float | None = None,
    *,
    divide: Divide | None = None,
) -> BrokenWall:
    """A whole picture in exactly `pieces` faces. Without a `roughness` it draws one."""
    roughness = math.exp(rng.uniform(*np.log(ROUGHNESS))) if roughness is None else roughness
    step = math.sqrt(width * height / pieces) / _POINTS_ACROSS
    faces = [np.array([[0, 0], [width, 0], [width, height], [0, height]], dtype=np.float64)]
    queue = [(0.0, 0)]
    while len(faces) < pieces:
        _, number = heapq.heappop(queue)
        fork = pieces - len(faces) > 1 and len(faces) > 1 and rng.random() < FORKS
        faces[number], *others = _break(faces[number], fork, roughness, step, rng, divide or cracked_parts)
        faces += others
        for new in (number, *range(len(faces) - len(others), len(faces))):
            heapq.heappush(queue, (-area(faces[new]) * rng.lognormal(0, SIZE_SPREAD), new))
    return BrokenWall(faces, _neighbours(faces, step), roughness)


def broken_patch(
    width: float,
    height: float,
    pieces: int,
    rng: np.random.Generator,
    roughness: float | None = None,
    *,
    divide: Divide | None = None,
) -> BrokenWall:
    """`pieces` connected faces from the middle of a broken wall, so that the outline is all cracks."""
    faces = round(1.5 * pieces + 3 * math.sqrt(pieces) + 2)
    wall = broken_wall(width, height, faces, rng, roughness, divide=divide)
    size = np.array([width, height])
    middle = size * rng.uniform(0.4, 0.6, 2)
    costs = [
        # A face on the picture's edge has a straight side, so it comes last.
        math.hypot(*(centroid(face) - middle) / size) * rng.uniform(0.7, 1.3)
        + bool((face < 1e-6).any() or (face > size - 1e-6).any())
        for face in wall.faces
    ]
    beside: dict[int, list[int]] = {}
    for pair in wall.neighbours:
        for one, other in (pair, pair[::-1]):
            beside.setdefault(one, []).append(other)
    queue, chosen = [min((cost, face) for face, cost in enumerate(costs))], dict[int, int]()
    while len(chosen) < pieces:
        if (face := heapq.heappop(queue)[1]) not in chosen:
            chosen[face] = len(chosen)
            for other in beside[face]:
                heapq.heappush(queue, (costs[other], other))
    pairs = [(chosen[p], chosen[q]) for p, q in wall.neighbours if p in chosen and q in chosen]
    return BrokenWall([wall.faces[face] for face in chosen], pairs, wall.roughness)


def _break(
    face: Floats, fork: bool, roughness: float, step: float, rng: np.random.Generator, divide: Divide
) -> list[Floats]:
    """A face in two parts, or in three. Cracks are drawn again until no part is a sliver."""
    shape, whole, middle = shapely.polygons(face), area(face), centroid(face)
    shapely.prepare(shape)
    tries = 0
    while True:
        tries += 1
        lenience = min(1.0, _TRIES / tries)
        start = middle + rng.normal(0, 0.15 * math.sqrt(whole) / lenience, 2)
        arms = 3 if fork else 2
        headings = (
            rng.uniform(0, 2 * math.pi) + np.arange(arms) * 2 * math.pi / arms + rng.normal(0, 0.12, arms)
        )
        if not shapely.contains_xy(shape, *start):
            continue
        length = float(np.hypot(*(face - start).T).max()) * 1.1
        parts = divide(face, start, headings, length, roughness, step, rng, whole, lenience)
        if parts and all(_is_stout(part, whole, lenience) for part in parts):
            return parts


def cracked_parts(
    face: Floats, start: Floats, headings: Floats, length: float, roughness: float, step: float,
    rng: np.random.Generator, whole: float, lenience: float,
) -> list[Floats]:  # fmt: skip
    """The parts into which a crack from `start` in each heading divides a face.

    It gives none if one of them is plainly a sliver, as in four tries of five.
    """
    from cvxbench.generate.kernels import arm, is_sliver, part_between

    steps = 1 << max(0, math.ceil(math.log2(length / step)))
    bends = rng.normal(0, roughness * length, (len(headings), steps - 1))
    arms = [arm(face, start, heading, length, bends[n], PERSISTENCE) for n, heading in enumerate(headings)]
    arms.sort(key=lambda arm: arm[0])
    parts = []
    for out, back in zip(arms, [*arms[1:], arms[0]], strict=True):
        parts.append(part_between(face, *out, *back))
        if is_sliver(parts[-1], SMALLEST_SHARE * lenience * whole, STOUTEST * lenience):
            return []
    return parts


def _is_stout(part: Floats, whole: float, lenience: float) -> bool:
    if len(part) < 3 or area(part) < SMALLEST_SHARE * lenience * whole or edge_lengths(part).min() == 0:
        return False
    shape = shapely.polygons(part)
    return bool(
        shape.is_valid and 4 * math.pi * shape.area >= STOUTEST * lenience * shape.convex_hull.length**2
    )


def _neighbours(faces: list[Floats], step: float) -> list[tuple[int, int]]:
    shapes = np.array([shapely.polygons(face) for face in faces])
    first, second = shapely.STRtree(shapes).query(shapes, "dwithin", step * 1e-6)
    return sorted((p, q) for p, q in zip(first.tolist(), second.tolist(), strict=True) if p < q)
