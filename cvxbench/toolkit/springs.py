"""The two-phase spring simulation that places pieces, and the score that it gives an assembly (Eqs. 5–8)."""

import functools
import logging
import math
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import shapely

from cvxbench.errors import CvxbenchError
from cvxbench.geometry import (
    Floats,
    Pose,
    area,
    centroid,
    convex_hull,
    cross,
    edge_lengths,
    edge_vectors,
    transform,
)
from cvxbench.puzzle import Mating, Piece, Puzzle
from cvxbench.toolkit.budget import Budget
from cvxbench.toolkit.graph import span
from cvxbench.toolkit.placement import chain_poses, fit_poses

Placement = Literal["springs", "least-squares"]
Poses = list[Pose | None]

PAPER_SPAN = 3000.0  # the paper's puzzles are about this many pixels across; Eq. 7 and τ are in those pixels
WORLD_SPAN = 100.0  # in Box2D's metres, which makes pieces the size that it is tuned for
SKIN = 0.0075  # Box2D holds touching bodies twice this far apart
WELD = 0.005  # Box2D can crash on vertices much closer than this
MAX_CORNERS = 16  # of a Box2D polygon
HERTZ = 3.0
FRICTION = 5.0  # the share of its speed that a body loses a second
STRIDE = 10  # steps of 1/60 s between two looks at the bodies
STRIDES_A_PIECE = 4  # in a phase that does not come to rest
REST = 1e-3  # metres a stride
MAX_WORK = 1e7  # steps × (springs + contacts) in a phase
TIME_SHARE = 0.7  # for all simulations together; one step of a large, folded puzzle takes seconds
GRID = 1e-12  # of an assembly's width. Without a grid, an overlay of almost equal edges can come back empty.
NO_BOX2D = "Box2D is not installed, so pieces are placed by least squares in place of springs"


@functools.cache
def load_box2d() -> Any:
    """The Box2D module or, with a warning, None on the platforms for which it is not built."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Raised as errors, its SWIG warnings crash the interpreter.
            import Box2D
    except ImportError:
        logging.getLogger(__name__).warning(NO_BOX2D)
        return None
    return Box2D


def fallback_options(*, placement: str = "springs") -> dict[str, str]:
    """A solver's hook: without Box2D, its records must say that least squares placed the pieces."""
    return {"placement": "least-squares"} if placement == "springs" and not load_box2d() else {}


def require_box2d(placement: str) -> None:
    """Refuse springs where Box2D is missing, as it may be on some machines of a cluster."""
    if placement == "springs" and not load_box2d():
        raise CvxbenchError("Box2D is not installed; add --set placement=least-squares")


class Springs:
    """Places and scores any set of matings of one puzzle."""

    def __init__(
        self, puzzle: Puzzle, placement: Placement = "springs", budget: Budget | None = None
    ) -> None:
        self._box2d: Any = load_box2d() if placement == "springs" else None
        self.notes = [NO_BOX2D] if placement == "springs" and not self._box2d else []
        """What a solution that uses this should say."""
        self._budget = budget or Budget()
        self._scale = WORLD_SPAN / span(puzzle)
        self.pixel = span(puzzle) / PAPER_SPAN
        """The unit of Eq. 7, in the puzzle's own."""
        self._centres = [centroid(piece.vertices) for piece in puzzle.pieces]
        self._polygons = [
            (piece.vertices - centre) * self._scale
            for piece, centre in zip(puzzle.pieces, self._centres, strict=True)
        ]
        self._colliders = [_collider(polygon) for polygon in self._polygons] if self._box2d else []

    def place(self, matings: Sequence[Mating]) -> Poses:
        """Where the pieces come to rest. A piece with no mating gets None, unless no piece has one."""
        poses: Poses = [None] * len(self._polygons)
        if not matings:
            poses[int(np.argmax([area(polygon) for polygon in self._polygons]))] = (0.0, 0.0, 0.0)
            return poses
        for piece, (angle, x, y) in self._settle(matings)[1].items():
            x, y = transform(-self._centres[piece], (angle, x / self._scale, y / self._scale)).tolist()
            poses[piece] = angle, x, y
        return poses

    def score(self, matings: Sequence[Mating], alpha: float = 0.5) -> float:
        """Eq. 8, lower being better: overlap after the first phase, and spring energy after the second."""
        loose, solid = (
            {piece: transform(self._polygons[piece], pose) for piece, pose in poses.items()}
            for poses in self._settle(matings)
        )
        energy = sum(math.dist(solid[p][i], solid[q][j]) ** 2 for p, i, q, j in self._ends(matings))
        return alpha * overlap(list(loose.values())) + (1 - alpha) * energy * (PAPER_SPAN / WORLD_SPAN) ** 2

    def _ends(self, matings: Sequence[Mating]) -> list[tuple[int, int, int, int]]:
        """For each spring, a piece and its vertex at either end."""
        polygons = self._polygons
        return [
            (p, (e + end) % len(polygons[p]), q, (f + 1 - end) % len(polygons[q]))
            for p, e, q, f in matings
            for end in (0, 1)
        ]

    def _settle(self, matings: Sequence[Mating]) -> tuple[dict[int, Pose], dict[int, Pose]]:
        """The mated pieces' poses in the world after each phase: free to overlap, and then solid."""
        pieces = [piece for piece, _ in Counter(p for mating in matings for p in mating[::2]).most_common()]
        local = {piece: index for index, piece in enumerate(pieces)}
        part = Puzzle([Piece(self._polygons[piece]) for piece in pieces])
        links = [(local[p], e, local[q], f) for p, e, q, f in matings]
        poses = chain_poses(part, links) if self._box2d else fit_poses(part, links, erosion_aware=False)
        start = {piece: pose for piece, pose in zip(pieces, poses, strict=True) if pose is not None}
        if not self._box2d:
            return start, start
        world = self._box2d.b2World(gravity=(0, 0), doSleep=False)
        world.continuousPhysics = False
        bodies = {piece: self._body(world, piece, start[piece], piece == pieces[0]) for piece in pieces}
        spring = self._box2d.b2DistanceJointDef(length=0, dampingRatio=0.5, collideConnected=True)
        for p, i, q, j in self._ends(matings):
            spring.bodyA, spring.localAnchorA = bodies[p], self._polygons[p][i].tolist()
            spring.bodyB, spring.localAnchorB = bodies[q], self._polygons[q][j].tolist()
            # Box2D makes a spring as stiff as the mass that it moves, and the anchor doubles that.
            spring.frequencyHz = HERTZ / math.sqrt(2 if pieces[0] in (p, q) else 1)
            world.CreateJoint(spring)
        loose = self._come_to_rest(world, bodies)
        for piece, body in bodies.items():
            if corners := self._colliders[piece]:
                mass = body.massData
                body.CreateFixture(shape=self._box2d.b2PolygonShape(vertices=corners), friction=0)
                body.massData = mass
        return loose, self._come_to_rest(world, bodies)

    def _body(self, world: Any, piece: int, pose: Pose, anchored: bool) -> Any:
        """All bodies weigh the same: mass does not move the equilibrium, and slivers beside slabs jitter."""
        definition = self._box2d.b2BodyDef()
        definition.type = self._box2d.b2_staticBody if anchored else self._box2d.b2_dynamicBody
        definition.angle, definition.position = pose[0], pose[1:]
        definition.linearDamping = definition.angularDamping = FRICTION
        body = world.CreateBody(definition)
        body.inertia = max(float(np.square(self._polygons[piece]).sum(axis=1).max()), WELD**2)
        return body

    def _come_to_rest(self, world: Any, bodies: dict[int, Any]) -> dict[int, Pose]:
        def look() -> dict[int, Pose]:
            return {piece: (body.angle, *body.position.tuple) for piece, body in bodies.items()}

        poses, work = look(), 0
        for _ in range(STRIDES_A_PIECE * len(bodies)):
            for _ in range(STRIDE):
                if self._budget.out_of_time("placement", TIME_SHARE):
                    return look()
                world.Step(1 / 60, 6, 2)
            before, poses = poses, look()
            work += STRIDE * (world.jointCount + world.contactCount)
            moved = max(map(math.dist, before.values(), poses.values()))
            if moved < REST or self._budget.over_cap("placement", work, MAX_WORK):
                break
        return poses


def overlap(polygons: Sequence[Floats]) -> float:
    """Eq. 6: the sum, over placed pieces, of the share of each that the others cover."""
    points = np.concatenate(polygons)
    corner, extent = points.min(axis=0), np.ptp(points, axis=0).max()
    shapes = shapely.convex_hull([shapely.linestrings((polygon - corner) / extent) for polygon in polygons])
    first, second = shapely.STRtree(shapes).query(shapes, "intersects")
    first, second = first[first < second], second[first < second]
    parts = shapely.convex_hull(shapely.intersection(shapes[first], shapes[second], grid_size=GRID))
    parts[shapely.area(parts) == 0] = None
    common = np.full((len(shapes), len(shapes)), None)
    common[first, second] = common[second, first] = parts
    covered = shapely.area(shapely.union_all(common, grid_size=GRID, axis=1))
    return float((covered / shapely.area(shapes)).sum())


def _collider(polygon: Floats) -> list[list[float]]:
    """The outline as Box2D can take it: convex, less its skin, of few and distinct corners. May be empty."""
    inner = shapely.Polygon(convex_hull(polygon)).buffer(-SKIN, join_style="mitre")
    if inner.area < SKIN**2:
        return []
    corners = convex_hull(shapely.get_coordinates(inner))
    while len(corners) > 2 and (len(corners) > MAX_CORNERS or edge_lengths(corners).min() < WELD):
        edges = edge_vectors(corners)
        corners = np.delete(corners, cross(np.roll(edges, 1, axis=0), edges).argmin(), axis=0)
    return corners.tolist() if len(corners) > 2 and area(corners) > SKIN**2 / 2 else []
