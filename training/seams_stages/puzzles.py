"""Puzzles to learn from: broken in more ways than the suites' are, and cut small, which is quick."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
import shapely

from cvxbench import Piece, Puzzle, Truth
from cvxbench.generate.cracks import broken_patch, broken_wall
from cvxbench.generate.cutting import mask_to_piece, pixel_matrix
from cvxbench.generate.fragments import Face, scatter
from cvxbench.generate.partition import draw_partition
from cvxbench.generate.wear import fade, light
from cvxbench.geometry import Floats, Pose, area, edge_lengths, resample
from cvxbench.puzzle import FRAGMENTS, Pixels
from cvxbench.scoring.overlay import simple_outline
from cvxbench.toolkit.rims import SIZE, smooth
from cvxbench.tracks import POLYGONS, families_of

from .walls import draw_wall

ZOOM = 1.25  # pixels for each unit
KINDS = {"wall": 0.3, "patch": 0.5, "voronoi": 0.14, "convex": 0.06}
WEAR = ((0.0, 0.015), (0.015, 0.045), (0.045, 0.09))  # ranges of ξ, drawn with the shares below
WEAR_SHARES = (0.2, 0.35, 0.45)
ROUNDED_WEAR = (0.07, 0.125)
BLANK_SHARE = 0.08  # of the puzzles: they have no pictures
_WALL_SPACING = 1e5  # pixels by which foreign pieces are set aside while they wear


@dataclass(frozen=True, eq=False)
class Shapes:
    """Worn outlines, each with its place on a wall of some size, or with none if it is foreign."""

    outlines: list[Floats]
    poses: list[Pose | None]
    size: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Example:
    """A puzzle, and how unevenly its pieces are lit."""

    puzzle: Puzzle
    truth: Truth
    fading: float


def draw_shapes(
    count: int, rng: np.random.Generator, *, unrelated: bool = False, rounded: bool = False
) -> Shapes:
    """About `count` pieces, of which some may be foreign. If they are `unrelated`, all but one are.

    `rounded` ones are Voronoi cells that have worn far and evenly, like pebbles.
    """
    kind = "voronoi" if rounded else rng.choice(list(KINDS), p=list(KINDS.values()))
    lost = rng.uniform(0, 0.35) * (rng.random() < (0.15 if kind == "wall" else 0.75))
    foreign = (
        count - 1 if unrelated else int(count * rng.uniform(0, 0.25) * (lost > 0) * (rng.random() < 0.7))
    )
    made = max(2, count, round((count - foreign) / (1 - lost)))
    all_faces = 1.5 * made + 3 * math.sqrt(made) + 2 if kind == "patch" else made
    side, aspect = 1.08 * SIZE * ZOOM * math.sqrt(all_faces), math.sqrt(rng.uniform(1, 1.8))
    size = round(side * aspect), round(side / aspect)
    faces = _faces(kind, size, made, rng)
    chosen = [faces[number] for number in rng.permutation(len(faces))]
    # Foreign pieces are other faces of the same wall, stretched so that they no longer fit each other.
    own, others = chosen[: count - foreign], chosen[::-1][:foreign]
    own += [face * rng.lognormal(0, 0.15, 2) + [_WALL_SPACING, 0] for face in others]
    xi, evenly = rng.uniform(*WEAR[rng.choice(3, p=WEAR_SHARES)]), rng.random() < 0.2
    xi, evenly = (rng.uniform(*ROUNDED_WEAR), True) if rounded else (xi, evenly)
    puzzle, truth = scatter(
        [Face(face, None) for face in own], max(0.001, xi * (0.3 if evenly else 1)), 0, rng
    )
    blur, noise = rng.uniform(0.2, 2) * (rng.random() < 0.3), rng.uniform(0, 0.35) * (rng.random() < 0.3)
    outlines = [_traced(piece.vertices, 0.35 * xi * evenly, blur, noise, rng) for piece in puzzle.pieces]
    return Shapes(
        outlines, [pose if pose and pose[1] < _WALL_SPACING / 2 else None for pose in truth.poses], size
    )


def _faces(kind: str, size: tuple[int, int], count: int, rng: np.random.Generator) -> list[Floats]:
    """Some walls' cracks are straighter than the suites', and some wind like those of dried mud."""
    is_polygons = kind in families_of(POLYGONS)
    if is_polygons:
        faces = list(draw_partition(kind, *size, count, rng).faces)
    else:
        roughness = rng.uniform(0.003, 0.015) if rng.random() < 0.2 else None
        faces = (broken_patch if kind == "patch" else broken_wall)(*size, count, rng, roughness).faces
    if rng.random() > (0.65 if is_polygons else 0.15):
        return faces
    lengths = SIZE * ZOOM * rng.lognormal(-0.5, 0.6, 16)
    waves, phases = 2 * math.pi / lengths * np.exp(2j * math.pi * rng.random(16)), rng.uniform(0, 7, 16)
    pushes = rng.normal(0, rng.uniform(0.003, 0.014), (16, 2)) * lengths[:, None]
    rings = (shapely.get_coordinates(shapely.segmentize(shapely.LinearRing(face), 4))[:-1] for face in faces)
    bent = (ring + np.sin(ring @ np.array([waves.real, waves.imag]) + phases) @ pushes for ring in rings)
    return [_simple(ring) for ring in bent]


def _traced(outline: Floats, wear: float, blur: float, noise: float, rng: np.random.Generator) -> Floats:
    """Worn evenly by about a share of its size, and as smooth or as ragged as a real tracing."""
    if wear:
        depth = wear * math.sqrt(area(outline)) * rng.lognormal(0, 0.3)
        worn = shapely.Polygon(outline).buffer(-2 * depth, quad_segs=3).buffer(depth, quad_segs=3)
        outline = simple_outline(worn, 0.05) if worn.area > area(outline) / 3 else outline
    if not (blur or noise):
        return outline
    ring = resample(outline, max(12, round(edge_lengths(outline).sum() / 2)))
    return _simple((smooth(ring, blur) if blur else ring) + rng.normal(0, noise, ring.shape)).clip(0)


def _simple(ring: Floats) -> Floats:
    return simple_outline(
        shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False), 0
    )


def painted(shapes: Shapes, pictures: Sequence[Pixels], rng: np.random.Generator) -> Example:
    """The shapes cut from fresh walls. Real cut-outs have pale rims and their own light, and are blurred."""
    truth = Truth(shapes.poses)
    if rng.random() < BLANK_SHARE:
        return Example(Puzzle([Piece(outline) for outline in shapes.outlines], family=FRAGMENTS), truth, 0)
    walls = [draw_wall(pictures, *shapes.size, rng) for _ in range(1 + (None in shapes.poses))]
    fading = rng.uniform(0.02, 0.38) * (rng.random() < 0.6)
    rim = ZOOM * rng.uniform(0.8, 3) * (rng.random() < 0.35)
    blur, grain = ZOOM * rng.uniform(0.2, 1.3) * (rng.random() < 0.3), rng.uniform(0.3, 2.5)
    rim_colour, pieces = np.float32(220 if rng.random() < 0.75 else 40), []
    for outline, pose in zip(shapes.outlines, shapes.poses, strict=True):
        angle, x, y = pose or (rng.uniform(0, 7), *rng.integers(shapes.size).tolist())
        matrix = pixel_matrix((angle, x, y))
        size = np.maximum(np.ceil(outline.max(axis=0)), 1).astype(int).tolist()
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        box = cv2.warpAffine(walls[pose is None], matrix, size, flags=flags, borderMode=cv2.BORDER_REFLECT)
        box = light(fade(np.asarray(box), fading, rng), fading, rng) if fading else box
        image = mask_to_piece(np.asarray(cv2.GaussianBlur(box, (0, 0), blur) if blur else box), outline)
        colours = image[..., :3] + grain * rng.standard_normal((*image.shape[:2], 1), np.float32)
        if rim:
            depth = cv2.distanceTransform(np.pad(image[..., 3], 1), cv2.DIST_L2, 5)[1:-1, 1:-1, None]
            widths = cv2.resize(rng.lognormal(0, 0.4, (8, 8)).astype(np.float32), size)[..., None] * rim + 1
            colours += 0.7 * (1 - depth / widths).clip(0) * (rim_colour - colours)
        image[..., :3] = colours.clip(0, 255) * (image[..., 3:] > 0)
        pieces.append(Piece(outline, image))
    return Example(Puzzle(pieces, family=FRAGMENTS), truth, fading)
